from pathlib import Path


def test_a_radar_analysis_runs_and_exports_with_no_file_open(start):
    person = start()
    person.go("Analyse")
    page, view = person.analyse, person.viewer.result
    person.view("Radar: ranging")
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
    columns = list(view.tables["Bias"].columns.values())
    assert [column.cells[1].rstrip("!") for column in columns[2:5]] == ["84.0", "85.6", "86.5"]

    person.view("Radar: ghost")
    for name, text in {"step_m": 2, "max_gain_error": 0.1}.items():
        person.type(page.form.inputs[name], text)
    person.settle()
    person.button("export Bounds").click()
    person.pick("bounds.csv")
    person.settle()
    assert '"gain",20.0' in Path("bounds.csv").read_text()
