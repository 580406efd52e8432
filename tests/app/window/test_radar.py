from pathlib import Path


def test_a_radar_analysis_runs_and_exports_with_no_file_open(start):
    person = start()
    person.go("Analyse")
    page, view = person.analyse, person.viewer.result
    person.choose(page.analysis, "Radar: ranging")
    person.click("Run")
    person.settle()
    assert "“Centre frequency” is missing" in view.hint.text()
    texts = {
        "center_frequency_hz": 154,
        "bandwidth_hz": 56,
        "antenna_diameter_m": 32.5,
        "target_diameter_m": 50,
    }
    for name, text in (texts | {"distance_m": "1, 2.57"}).items():
        person.type(page.form.inputs[name], text)
    person.settle()
    person.choose(view.pages, "Table: Bias")
    assert [view.table.item(1, j).text().rstrip("!") for j in (2, 3, 4)] == ["84.0", "85.6", "86.5"]

    person.choose(page.analysis, "Radar: ghost")
    for name, text in {"step_m": 2, "max_gain_error": 0.1}.items():
        person.type(page.form.inputs[name], text)
    person.settle()
    person.choose(view.pages, "Table: Bounds")
    person.menu("File", "Export", "Result…")
    person.pick("bounds.csv")
    person.settle()
    assert '"gain",20.0' in Path("bounds.csv").read_text()
