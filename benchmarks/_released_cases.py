"""The cases of `benchmarks.released`: those whose keys the tests hold, and many more with other options.

They read the files of `tests/released/lab.py`, and write only into the empty folder `out`.
"""

from typing import Literal, NamedTuple

from tests.released import cases as recorded
from tests.released.cases import GAIN, IMAGE, PYTHON_GAIN, RADAR
from tests.released.lab import lines_of


class Case(NamedTuple):
    door: Literal["command", "text", "python"]
    """A command is run with --json. As text it is run without, for its wording alone."""
    text: str
    refused: bool


FEEDS = "--feed feed.s2p --feed feed.s2p --reference-feed feed.s2p"
HORN = "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4"
SHADOW = "--shadow phi=150:210,theta=30:90"
GHOSTS = "analyze ghosts --center-frequency 77GHz"
PYTHON_FEEDS = 'feed=[mmrange.load_feed("feed.s2p")] * 2, reference_feed=mmrange.load_feed("feed.s2p")'
PYTHON_RADAR = (
    "center_frequency_hz=154e9, bandwidth_hz=56e9, antenna_diameter_m=0.0325, target_diameter_m=0.05"
)

COMMANDS = lines_of(f"""
demo out/demo
analyze prepare hemisphere.mmrun --no-drift --save-pattern out/a.nc
analyze prepare hemisphere.mmrun --no-stitch --no-balance {SHADOW} --move-to=-0.11mm,-0.3mm,-0.13mm
analyze prepare offsets.mmrun --correct apc
analyze pattern hemisphere.mmrun
analyze pattern hemisphere.mmrun {SHADOW} --co-polar y --antenna-size 20mm
analyze pattern hemisphere.mmrun --no-drift --no-stitch --no-balance --frequency 275GHz
analyze pattern hemisphere.mmrun -o out/a.csv
analyze pattern hemisphere.mmrun -o out/a.csv --table cuts
analyze pattern hemisphere.mmrun --plot out/a.png --plot-frequency 275GHz
analyze pattern cuts.mmrun --time-gate 288ps
analyze pattern cuts.mmrun --time-gate 200ps --time-gate-center 600ps {GAIN} {FEEDS}
analyze pattern compact-sweep.mmrun --correct frequency-shift
analyze pattern cuts.mmrun --correct auto {GAIN}
analyze pattern unfinished.mmrun --frequency 275GHz
analyze pattern dispersion.mmrun --co-polar rhcp --frequency 220GHz:260GHz:3
analyze pattern offsets.mmrun --correct none
analyze pattern offsets.mmrun --correct auto
analyze pattern compact-cut.mmrun
analyze pattern compact-offsets.mmrun --correct sir
analyze pattern solver.csv
analyze gain cuts.mmrun {GAIN} {FEEDS} --antenna-size 2mm
analyze gain hemisphere.mmrun --reference horn.mmrun --reference-gain 20dBi --save-pattern out/a.ffs
analyze gain hemisphere.mmrun --reference horn.mmrun --reference-gain {HORN} --no-drift {SHADOW}
analyze gain cuts.mmrun {GAIN} --correct gate
analyze phase-center hemisphere.mmrun --theta-max 30 --phi 30 --component x --save-pattern out/a.nc
analyze phase-center hemisphere.mmrun {SHADOW} --move-to=0.1mm,0,1mm
analyze phase-center dispersion.mmrun --correct gate
analyze phase-center solver.csv
analyze group-delay cuts.mmrun
analyze group-delay cuts.mmrun --reference horn.mmrun --reference-delay 30ps {FEEDS}
analyze group-delay cuts.mmrun --gate 200ps --gate-center 600ps --component x
analyze group-delay dispersion.mmrun --component rhcp -o out/a.csv --table directions
analyze group-delay hemisphere.mmrun
analyze repeatability repeats.mmrun --frequency 275GHz -o out/a.csv --table directions
analyze matching raw.mmrun
analyze matching raw.mmrun --calibration flange.mmcal --return-loss 12
analyze matching matched.mmrun --feed lossy.s2p
analyze matching cuts.mmrun
analyze matching feed.s2p
analyze uncertainty hemisphere.mmrun
analyze uncertainty hemisphere.mmrun {GAIN}
analyze uncertainty hemisphere.mmrun {GAIN} --no-drift
analyze uncertainty hemisphere.mmrun --no-drift --no-stitch --no-balance {SHADOW}
analyze uncertainty hemisphere.mmrun --reference horn.mmrun --reference-gain {HORN} --stray-level=-45
analyze uncertainty hemisphere.mmrun --reflectivity offsets.mmrun --frequency 275GHz
analyze uncertainty cuts.mmrun
analyze uncertainty cuts.mmrun {GAIN} {FEEDS} --term reference=0.15 --term drift=0.02 --distance-error 0.5mm
analyze uncertainty cuts.mmrun {GAIN} --correct gate
analyze uncertainty cuts.mmrun {GAIN} --feed lossy.s2p --source-match=-20 --frequency 275GHz
analyze uncertainty cuts.mmrun {GAIN} -o out/a.csv --table terms
analyze uncertainty offsets.mmrun --correct apc
analyze uncertainty compact-offsets.mmrun --correct sir
analyze uncertainty repeats.mmrun
analyze uncertainty solver.csv
analyze sar room.mmrun
analyze sar room.mmrun {IMAGE} --window hann --subtract-mean --feed feed.s2p
analyze sar room.mmrun {IMAGE} --rotate z=45 --window none -o out/a.csv
analyze sar raster.mat --step 2mm --frequency 44.56GHz --z 65mm --x=-20mm:20mm:21 --y=-20mm:20mm:21
analyze corrections compact-offsets.mmrun
analyze corrections compact-sweep.mmrun --method gate --method gabor --at 305GHz --half-width 20mm
analyze corrections feed-scan.mmrun --taper 30 --steering data -o out/a.csv
analyze reflectivity compact-offsets.mmrun --steering data
analyze reflectivity feed-scan.mmrun --no-drift --phi 0
analyze quiet-zone quiet-zone.mmrun --theta-max 10 --span 150mm --antenna-size 76mm --edge-taper 10
analyze quiet-zone quiet-zone.mmrun -o out/a.csv --table strays
analyze dispersion
analyze dispersion --center-frequency 240GHz --bandwidth 20GHz --filter-order 8 -o out/a.csv --table filter
analyze dispersion dispersion.mmrun --if-samples chirp.csv --beat negative --apply all-pass
analyze dispersion dispersion.mmrun --if-samples chirp.csv --beat positive -o out/a.csv
analyze dispersion dispersion.mmrun --chirp-samples 128 --target theta=30,phi=0,distance=0.3m --rx-grid 2x1
    --rx-spacing 1mm --tx-grid 2x1 --tx-spacing 2mm
analyze dispersion cuts.mmrun --reference horn.mmrun --gate 288ps --center-frequency 275GHz --bandwidth 40GHz
analyze ranging-bias {RADAR} --distance 0.5m:6m:5 --aperture gaussian --edge-taper 12
analyze ranging-bias {RADAR} --distance 2m --aperture parabolic --form vector --band-points 3
analyze ranging-bias {RADAR} --distance 1m,2m --measured distances.csv -o out/a.csv
analyze ranging-bias hemisphere.mmrun --center-frequency 275GHz --bandwidth 110GHz --antenna-diameter 3mm
    --target-diameter 10mm --distance 0.2m --band-points 3
{GHOSTS} --tx-spacing 7.8mm --transmitters 4 --receivers 4 --phase-errors 3,-5,0,8 --target-angle 10
{GHOSTS} --step 7.8mm --transmitters 2 --x-errors 0.1mm,0,0,-0.1mm --y-errors 0,0.1mm,0,0 --shots 16
{GHOSTS} --step 7.8mm --coupling-row 0.1,0.02 --coupling-phases free --draws 300 --seed 4
{GHOSTS} --step 7.8mm --rx-positions 0,3mm,7mm,12mm --max-phase-error 5 --draws 100 -o out/a.csv --table bounds
analyze ghosts --center-frequency 275GHz --step 1mm --coupling-matrix feed.s2p
analyze ghosts --center-frequency 275GHz --step 1mm --element cuts.mmrun --element hemisphere.mmrun
    --element-origin shared --rx-spacing 1mm --target-angle 20
correct auto cuts.mmrun -o out/a.nc --frequency 275GHz
correct auto compact-offsets.mmrun -o out/a.nc
correct auto feed-scan.mmrun -o out/a.nc
correct auto virtual-array.mmrun -o out/a.nc
correct auto compact-sweep.mmrun -o out/a.nc
correct auto compact-cut.mmrun --field quiet-zone.mmrun -o out/a.nc
correct apc compact-offsets.mmrun -o out/a.csv --steering data --no-drift
correct feed-scan feed-scan.mmrun -o out/a.nc --taper 30 --antenna-size 76mm
correct gate compact-sweep.mmrun -o out/a.nc --half-width 20mm --steering none
correct matrix-pencil dispersion.mmrun -o out/a.nc --half-width 20mm --noise=-60
correct napc offsets.mmrun -o out/a.nc
correct music feed-scan.mmrun -o out/a.nc --noise=-60
correct sir compact-offsets.mmrun -o out/a.nc --loading 0.01
compare hemisphere.mmrun solver.csv
compare hemisphere.mmrun solver.csv --level keep {GAIN} --feed feed.s2p --theta-max 40 --phi 30
compare hemisphere.mmrun solver.csv --rotate z=90 --magnitude {SHADOW}
compare hemisphere.mmrun cuts.mmrun --level align --no-drift -o out/a.csv
compare compact-offsets.mmrun compact-cut.mmrun --correct sir
report hemisphere.mmrun -o out/a.html {GAIN} --compare solver.csv --term reference=0.15
report offsets.mmrun -o out/a.html
report quiet-zone.mmrun -o out/a.html --figures out/figures --figure-format svg
convert hemisphere.mmrun out/a.nc
convert hemisphere.mmrun out/a.mat
convert hemisphere.mmrun out/a.csv
convert hemisphere.mmrun out/a.ffs
convert hemisphere.mmrun out/a.ffd --frequency 275GHz
convert hemisphere.mmrun out/a.s2p --theta 10 --phi 30 --polarization theta
convert repeats.mmrun out/traces
convert matched.mmrun out/a.s1p
convert raw.mmrun out/a.nc --calibration flange.mmcal
convert solver.csv out/a.cut
convert room.mmrun out/a.nc
info room.mmrun
info feed.s2p
info raster.mat --step 2mm --frequency 44.56GHz
plan scans/hemisphere.toml --range range.toml
plan scans/cuts.toml
plan offsets.toml
plan room.toml
plan trace.toml --range table.toml
plan feed-scan.toml --range compact
plan quiet-zone.toml --range compact
plan-correction compact-cut.toml --range compact --from quiet-zone.mmrun -o out/a.toml
plan-correction compact-cut.toml --range compact --method feed-scan --stray psi=3.8 --antenna-size 76mm
plan-correction compact-cut.toml --range compact --method frequency-shift --stray path=45mm -o out/a.toml
plan-correction repeats.toml --method apc --stray theta=80,phi=0,distance=120mm --most 9 -o out/a.toml
run hemisphere.toml -o out/a.mmrun --range drifting.toml
run virtual-array.toml -o out/a.mmrun --range compact
calibrate one-port --measured flange.mmcal --kit kits/waveguide.toml -o out/a.mmcal
""")

BAD_COMMANDS = lines_of(f"""
no-such-command
analyze pattern
analyze pattern range.toml
analyze pattern room.mmrun
analyze pattern matched.mmrun
analyze pattern offsets.mmrun --correct sir
analyze pattern hemisphere.mmrun --phi 22.5
analyze pattern hemisphere.mmrun --frequency 276GHz
analyze pattern hemisphere.mmrun --frequency 3mm
analyze pattern hemisphere.mmrun --co-polar diagonal
analyze pattern hemisphere.mmrun --shadow everywhere
analyze pattern hemisphere.mmrun --move-to 1mm
analyze pattern hemisphere.mmrun --time-gate 288ps
analyze pattern hemisphere.mmrun --antenna-size=-1mm
analyze pattern hemisphere.mmrun -o out/a.csv --table no-such-table
analyze pattern hemisphere.mmrun -o out/a.xyz
analyze pattern hemisphere.mmrun --plot out/a.png --panel no-such-panel
analyze gain hemisphere.mmrun
analyze gain hemisphere.mmrun --reference horn.mmrun
analyze gain cuts.mmrun --reference hemisphere.mmrun --reference-gain 20dBi
analyze gain hemisphere.mmrun {GAIN} --feed chirp.csv
analyze phase-center levels.csv
analyze group-delay compact-cut.mmrun
analyze group-delay cuts.mmrun --gate=-1ps
analyze repeatability solver.csv
analyze matching solver.csv
analyze matching raw.mmrun --calibration range.toml
analyze uncertainty cuts.mmrun --term weather=0.1
analyze sar cuts.mmrun
analyze sar room.mmrun --memory-limit 1kB
analyze sar raster.mat
analyze reflectivity cuts.mmrun
analyze quiet-zone cuts.mmrun
analyze dispersion dispersion.mmrun --center-frequency 77GHz --bandwidth 4GHz
analyze dispersion --if-samples chirp.csv
analyze ranging-bias --distance 1m
analyze ranging-bias {RADAR} --distance=-1m
{GHOSTS}
{GHOSTS} --step 7.8mm --receivers 3 --gain-errors 0.1,0.2
correct gate offsets.mmrun -o out/a.nc
correct apc cuts.mmrun -o out/a.nc
correct deconvolution compact-cut.mmrun -o out/a.nc
compare hemisphere.mmrun room.toml
analyze matching matched.mmrun --feed feed.s2p
analyze uncertainty cuts.mmrun --calibration flange.mmcal
compare hemisphere.mmrun solver.csv --rotate w=90
convert hemisphere.mmrun solver.csv
convert hemisphere.mmrun out/a.s2p
report hemisphere.mmrun -o out/a.pdf
plan range.toml
plan cuts.toml --range table.toml
plan feed-scan.toml
plan-correction cuts.toml
run cuts.toml -o cuts.mmrun
run cuts.toml -o out/a.mmrun --calibration flange.mmcal
replay repeats.mmrun --scan cuts.toml -o out/a.mmrun
campaign cuts.toml -o out/results
confirm out
calibrate two-port trace.toml -o out/a.mmcal
jog sideways --to 1
jog x --to 1m
probe land
origin find --write
""")

FAILURES_AMONG_THE_RECORDED = ("stalling.toml", "--to 170", "missing.mmrun", "--no-such-option")

PYTHON_CALLS = lines_of(f"""
load("cuts.mmrun", frequency_hz=[250e9, 275e9])
load("raw.mmrun", calibration="flange.mmcal")
load("unfinished.mmrun")
mmrange.load_gain_table("horn-gain.csv")
mmrange.to_network(load("cuts.mmrun"), point=3).s
mmrange.save(load("hemisphere.mmrun"), "out/a.nc")
len(mmrange.save(load("hemisphere.mmrun"), "out/a.ffd"))
mmrange.save(analysis.pattern(load("hemisphere.mmrun")), "out/a.csv")
len(mmrange.plot(analysis.matching(load("matched.mmrun")), "out/a.png").axes)
analysis.prepare(load("hemisphere.mmrun"), drift=False, stitch=False, balance=False)
analysis.prepare(load("hemisphere.mmrun"), shadow=[(160, 200, 30, 90)], move_to_m=(1e-4, 0, 1e-3))
analysis.prepare(load("hemisphere.mmrun"), shadow=np.array([[160, 200, 30, 90]]))
analysis.pattern(analysis.as_gain(load("hemisphere.mmrun"), {PYTHON_GAIN}, {PYTHON_FEEDS}))
analysis.pattern(load("hemisphere.mmrun"), cuts_phi_deg=30, co_polar="y", antenna_size_m=0.02)
analysis.pattern(load("hemisphere.mmrun"), cuts_phi_deg=None, co_polar=None)
analysis.pattern(measurement=load("cuts.mmrun").sel(frequency_hz=[275e9]))
analysis.pattern(analysis.correct(load("compact-offsets.mmrun"), "sir"))
analysis.gain(load("cuts.mmrun"), reference=load("horn.mmrun"), reference_gain=20, {PYTHON_FEEDS})
analysis.gain(load("hemisphere.mmrun"), reference=load("horn.mmrun"), reference_gain=analysis.Horn(
    width_m=4.7e-3, height_m=3.6e-3, length_m=0.01, waveguide_width_m=864e-6, waveguide_height_m=432e-6))
analysis.phase_center(load("hemisphere.mmrun"), component="x", theta_max_deg=30, cuts_phi_deg=[30])
analysis.phase_center(load("hemisphere.mmrun"), theta_max_deg=None)
analysis.group_delay(load("cuts.mmrun"), reference=load("horn.mmrun"), reference_delay_s=3e-11, {PYTHON_FEEDS})
analysis.matching(load("matched.mmrun"), return_loss_db=np.array(12), feed=mmrange.load_feed("lossy.s2p"))
analysis.uncertainty(load("hemisphere.mmrun"))
analysis.uncertainty(analysis.prepare(load("hemisphere.mmrun"), drift=False), {PYTHON_GAIN})
analysis.uncertainty(load("hemisphere.mmrun"), {PYTHON_GAIN}, terms_db=dict(reference=0.15),
    pointing_error_deg=0.5, distance_error_m=5e-4, stray_level_db=-45)
analysis.uncertainty(analysis.correct(load("offsets.mmrun"), "apc"))
analysis.uncertainty(analysis.correct(load("cuts.mmrun"), "gate"), {PYTHON_GAIN})
analysis.sar(load("room.mmrun"), x_m=0, y_m=0, z_m=np.linspace(0.1, 0.6, 201), window="hann",
    subtract_mean=True, baseline=load("room.mmrun"))
analysis.correct(load("offsets.mmrun"), method="apc", taper_db=30, drift=False)
analysis.correct(load("cuts.mmrun"), "gate", half_width_m=0.02, frequency_hz=[275e9])
analysis.correct(load("cuts.mmrun"), "gabor")
analysis.correct(load("dispersion.mmrun"), "matrix-pencil", noise_db=-60)
analysis.correct(load("compact-sweep.mmrun"), "frequency-shift")
analysis.correct(load("feed-scan.mmrun"), "feed-scan", steering="data")
analysis.correct(load("virtual-array.mmrun"), "virtual-array")
analysis.correct(load("compact-offsets.mmrun"), "napc")
analysis.correct(load("compact-offsets.mmrun"), "music")
analysis.correct(load("compact-offsets.mmrun"), "projections", loading=0.01)
analysis.correct(load("compact-cut.mmrun"), "deconvolution", field=load("quiet-zone.mmrun"))
analysis.reflectivity(load("compact-offsets.mmrun"), steering="none", drift=False)
analysis.quiet_zone(load("quiet-zone.mmrun"), theta_max_deg=10, span_m=0.15, edge_taper_db=10)
analysis.ranging_bias({PYTHON_RADAR}, distance_m=1.5, aperture="gaussian", edge_taper_db=12)
analysis.ghosts(center_frequency_hz=77e9, step_m=0.0078, coupling_matrix=np.array([[0, 0.1j], [0.1j, 0]]))
""")

BAD_PYTHON_CALLS = lines_of("""
load("missing.mmrun")
load("cuts.mmrun", frequency_hz=1e9)
mmrange.load_scan("range.toml")
mmrange.load_scan("cuts.toml").changed({"sweep.points": -1})
mmrange.load_feed("chirp.csv")
mmrange.save(load("cuts.mmrun"), "solver.csv")
mmrange.to_network(load("cuts.mmrun"), point=999)
analysis.pattern("cuts.mmrun")
analysis.pattern(load("cuts.mmrun").sel(frequency_hz=275e9))
analysis.pattern(analysis.matching(load("matched.mmrun")))
analysis.pattern(load("hemisphere.mmrun"), antenna_size_m="2 mm")
analysis.pattern(load("hemisphere.mmrun"), co_polar="diagonal")
analysis.gain(load("hemisphere.mmrun"), reference="horn.mmrun", reference_gain=20)
analysis.gain(load("hemisphere.mmrun"), reference=load("horn.mmrun"), reference_gain="horn-gain.csv")
analysis.matching(load("matched.mmrun"), feed="feed.s2p")
analysis.correct(load("cuts.mmrun"), "no-such-method")
analysis.correct(load("cuts.mmrun"), "gate", taper_db=30)
analysis.ghosts(center_frequency_hz=77e9, step_m=0.0078, coupling_matrix="feed.s2p")
analysis.Horn(width_m=1e-4, height_m=1e-4, length_m=0.01, waveguide_width_m=1e-3, waveguide_height_m=5e-4)
""")


def with_result_file(line: str) -> str:
    """A result's netCDF file holds more than its JSON object does."""
    if line.startswith(("analyze ", "compare ")) and " -o " not in line:
        return f"{line} -o out/result.nc"
    return line


def cases(with_text: bool) -> list[Case]:
    found = []
    for line in recorded.RANGE_COMMANDS + recorded.FILE_COMMANDS:
        refused = any(sign in line for sign in FAILURES_AMONG_THE_RECORDED)
        found.append(Case("command", with_result_file(line), refused))
        if with_text and line != "simulate":
            found.append(Case("text", line, refused))
    found += [Case("command", with_result_file(line), False) for line in COMMANDS]
    found += [Case("command", line, True) for line in BAD_COMMANDS]
    found += [Case("python", call, False) for call in recorded.PYTHON_CALLS + PYTHON_CALLS]
    found += [Case("python", call, True) for call in BAD_PYTHON_CALLS]
    return found
