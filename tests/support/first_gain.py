"""The tutorial docs/tutorials/first-gain.md, done in the window. It is a test, and makes the page's pictures."""

from PySide6.QtWidgets import QLabel


class Learner:
    """A person who goes by the words on the controls, and notes each that they use."""

    def __init__(self, person, shoot):
        self.person, self._shoot = person, shoot
        self.used = []

    def shoot(self, name, *widgets):
        self._shoot(self.person, f"first-gain-{name}", *widgets)

    def go(self, page):
        self.used.append(page)
        self.person.go(page)

    def press(self, text, within=None):
        self.used.append(text)
        self.person.click(text, within)

    def pick(self, button, entry):
        """Choose from a button's menu."""
        self.used += [button, entry]
        actions = self.person.button(button).menu().actions()
        next(each for each in actions if each.text().replace("&", "") == entry).trigger()

    def fill(self, label, field, text):
        self.used.append(label)
        assert label in labels_beside(field)
        self.person.type(field, text)

    def view(self, title):
        self.used.append(title)
        self.person.view(title)

    def key_figures(self):
        return dict(cell.text().split("\n") for cell in self.person.viewer.figures.cells if cell.isVisible())


def labels_beside(field):
    middle = field.mapToGlobal(field.rect().center()).y()
    labels = [each for each in field.window().findChildren(QLabel) if each.isVisible()]
    return [each.text() for each in labels if abs(each.mapToGlobal(each.rect().center()).y() - middle) < 12]


def check_the_range(learner):
    learner.go("Range")
    learner.press("Check")
    learner.person.settle()
    assert "The range passes its check, and nothing has moved." in learner.person.message


def measure_the_horn(learner):
    person = learner.person
    learner.go("Plan")
    learner.pick("Examples", "Reference horn, for gain")
    person.settle()
    learner.press("Measure this scan")
    learner.press("Start")
    assert person.question().kind == "hook"
    person.choose(person.prompt.hook, "0°")
    learner.shoot("hook", person.prompt)
    learner.press("The hook is there", person.prompt)
    for polarization in ("theta", "phi"):
        assert f"{polarization} polarisation" in person.question().text
        learner.press("Done, and I am clear of the range", person.prompt)
    person.settle()
    assert "Standard-gain-horn.mmrun is complete" in person.message


def make_it_the_standard(learner):
    person = learner.person
    learner.press("Use it as the reference…")
    dialog = person.dialog("reference")
    learner.fill("Gain table", dialog.table, "horn-gain.csv")
    learner.press("Use it", dialog)
    person.settle()
    assert "The gain standard is now Standard-gain horn" in person.message


def measure_the_antenna(learner):
    person = learner.person
    form = person.plan.form
    learner.go("Plan")
    learner.pick("Examples", "Principal cuts, finely stepped in frequency")
    learner.fill("Antenna", form.name, "Open waveguide")
    learner.fill("Step", form.fields["sweep.step"], 5)
    person.settle()
    learner.shoot("plan", person.plan.view)
    learner.press("Skip the manual steps")
    learner.press("Measure this scan")
    learner.press("Start")
    person.settle()
    assert "Open-waveguide.mmrun is complete" in person.message


def read_the_gain(learner):
    """Returns the key figures of the cuts and of the gain, as the window shows them."""
    person = learner.person
    learner.press("Analyse it")
    person.settle()
    learner.used.append("φ = 90°")
    person.choose(person.viewer.controls.plane, "φ = 90°")
    of_cuts = learner.key_figures()
    learner.shoot("cuts", person.window.standard_bar, person.analyse.notes)
    learner.view("Gain")
    learner.shoot("gain", person.viewer)
    return of_cuts, learner.key_figures()


def write_the_report(learner):
    learner.pick("Export", "Report…")
    learner.press("PDF…", learner.person.dialog("Report"))
    learner.person.pick("report.pdf")
    learner.person.settle()


def follow(person, shoot=lambda *_: None):
    """Do the tutorial in the folder of `mmrange init`. Returns the words used, and the key figures."""
    learner = Learner(person, shoot)
    check_the_range(learner)
    measure_the_horn(learner)
    make_it_the_standard(learner)
    measure_the_antenna(learner)
    figures = read_the_gain(learner)
    write_the_report(learner)
    return learner.used, figures
