"""What `mmrange check` finds on a simulated range."""

from mmrange.data._history import findings_of
from mmrange.drivers._bench import Bench
from mmrange.procedures._setup.check import check_range

TWO_PORT = {"setup": "table-receiver", "setups": {"table-receiver": {"two_port": True}}}


def findings(lab, status):
    """The messages of that status, as one text."""
    bench = Bench(lab.range_file, lab.world.clock, lab.operator, lab.open_link)
    found = check_range(bench, lab.memory, lab.control)
    return "\n".join(finding.message for finding in found if finding.status == status)


def warnings_of(dataset):
    """The messages of its findings, as a script reads them."""
    return [finding.message for finding in findings_of(dataset)]


def steps_of(dataset):
    return dataset.attrs.get("preparation", "").splitlines()


def codes_of(dataset):
    return [finding.code for finding in findings_of(dataset)]
