from mmrange import analysis as analysis
from mmrange import drivers as drivers
from mmrange.app._api.convert import convert as convert
from mmrange.app._api.load import load as load
from mmrange.app._api.load import load_feed as load_feed
from mmrange.app._api.load import load_gain_table as load_gain_table
from mmrange.app._api.network import to_network as to_network
from mmrange.app._api.plan_correction import plan_correction as plan_correction
from mmrange.app._api.plotting import plot as plot
from mmrange.app._api.range import Range as Range
from mmrange.app._api.range import Scan as Scan
from mmrange.app._api.range import load_scan as load_scan
from mmrange.app._api.range import open_range as open_range
from mmrange.app._api.recover import recover as recover
from mmrange.app._api.report import report as report
from mmrange.app._api.saving import save as save
from mmrange.data._errors import InputError as InputError
from mmrange.data._errors import MmrangeError as MmrangeError
from mmrange.data._findings import Finding as Finding

__version__: str
