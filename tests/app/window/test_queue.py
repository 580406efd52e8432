import threading

import mmrange
from tests.support.lab import Lab, a_scan, write_scan


def test_a_campaign_is_built_reordered_and_run_in_the_queue(start, cli, tmp_path):
    person = start()
    table = person.queue.table

    def column(number):
        person.settle()
        return [table.item(row, number).text() for row in range(table.rowCount())]

    person.open(write_scan(tmp_path, antenna={"name": "Patch 7"}))
    person.go("Queue")
    person.click("Add the planned scan")
    person.pick(tmp_path / "week.toml")
    person.settle()
    person.click("Add the planned scan")
    assert column(0) == ["scan-1", "scan-1-report", "scan-2", "scan-2-report"]
    assert "Mount Patch 7" in column(4)[0]
    person.click("Add the planned scan")
    for row, button in ((4, "Remove"), (1, "Remove"), (2, "Remove"), (1, "Up")):
        assert column(0)
        table.selectRow(row)
        person.click(button)
    assert column(0) == ["scan-2", "scan-1"]

    person.click("Run")
    assert "Mount Patch 7" in person.do_step()
    person.confirm_hook()
    person.do_step()
    person.question()
    person.click("stop")
    assert column(3) == ["stopped", "not run"] and person.measure.progress.points_done == 6
    person.click("Skip the manual steps")
    person.click("Run")
    assert column(3) == ["done", "done"] and "2 done" in person.message
    assert "Step " not in cli("campaign", "week.toml", "-o", "week-results").err


def test_the_results_of_a_campaign_in_a_subfolder_go_beside_it(start, tmp_path):
    person = start()
    (folder := tmp_path / "plans").mkdir()
    person.open(write_scan(tmp_path))
    person.go("Queue")
    person.click("Add the planned scan")
    person.pick(folder / "week.toml")
    person.settle()
    assert person.queue.runner.folder == folder.resolve() / "week-results"


def test_a_run_that_is_made_elsewhere_is_watched(start, tmp_path):
    person, halfway, go_on = start(), threading.Event(), threading.Event()

    def hold(event):
        if getattr(event, "points_done", 0) == 5:
            halfway.set()
            go_on.wait(60)

    (other := threading.Thread(target=Lab().run, args=[a_scan(), tmp_path / "a.mmrun", hold])).start()
    try:
        person.wait(halfway.is_set)
        person.go("Measure")
        person.click("Watch…")
        person.pick(tmp_path / "a.mmrun")
        person.wait(lambda: person.measure.watcher and person.measure.watcher.counts == (5, 12))
        person.click("stop")
        person.wait(lambda: "NOT reached a.mmrun" in person.message)
    finally:
        go_on.set()
        other.join()
    person.wait(lambda: "it is complete" in person.measure.state.text())
    assert "Every point is measured" in person.measure.log.toPlainText()
    person.click("Stop watching")
    person.settle()


def test_a_run_is_replayed_in_the_window(start, cli, tmp_path):
    cli("run", write_scan(tmp_path), "-o", "a.mmrun")
    person = start()
    person.replay("a.mmrun")
    assert (mmrange.load("run-001.mmrun")["s21"] == mmrange.load("a.mmrun")["s21"]).all()
