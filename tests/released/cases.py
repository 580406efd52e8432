"""The command lines and Python calls whose keys are recorded. They use the files of `lab.py`.

Each stands alone: it reads the lab's files, and writes only into the empty folder `out`.
"""

from tests.released.lab import lines_of

GAIN = "--reference horn.mmrun --reference-gain horn-gain.csv"
RADAR = "--center-frequency 154GHz --bandwidth 56GHz --antenna-diameter 32.5mm --target-diameter 50mm"
IMAGE = "--x=-300mm:300mm:61 --y 0 --z 20mm:600mm:59"
PYTHON_GAIN = 'reference=load("horn.mmrun"), reference_gain=mmrange.load_gain_table("horn-gain.csv")'

RANGE_COMMANDS = lines_of("""
init out/lab
plan hemisphere.toml
advise-bandwidth repeats.toml --dynamic-range 40dB
run repeats.toml -o out/a.mmrun
run trace.toml -o out/a.mmrun --range raw.toml --calibration flange.mmcal
resume out/unfinished.mmrun --range range.toml
replay repeats.mmrun -o out/a.mmrun
campaign short-campaign.toml -o out/results --check
campaign short-campaign.toml -o out/results
confirm out/waiting
confirm out/waiting done
calibrate one-port trace.toml --kit kits/waveguide.toml -o out/a.mmcal --range raw.toml
calibrate wafer trace.toml --on flange.mmcal --kit kits/substrate.toml -o out/a.mmcal --range wafer.toml
calibrate thru trace.toml -o out/a.mmcal --range table.toml
calibrate two-port trace.toml -o out/a.mmcal --range table.toml
check
positions
home --all
jog theta --to 10
jog x --by 1mm
park
probe lift --range wafer.toml
probe land --range wafer.toml
origin find
origin phase-center cuts.mmrun --move
simulate
# These fail.
run cuts.toml -o out/a.mmrun --range stalling.toml
jog theta --to 170
""")

FILE_COMMANDS = lines_of(f"""
info hemisphere.mmrun
info matched.mmrun
info unfinished.mmrun
info flange.mmcal
info solver.csv
convert hemisphere.mmrun out/a.cut
compare hemisphere.mmrun solver.csv --align-phase-center
compare cuts.mmrun cuts.mmrun
compare raw.mmrun matched.mmrun
report matched.mmrun -o out/a.html
plan-correction compact-cut.toml --range compact --stray theta=5.7 --stray theta=-6.6 -o out/a.toml
plan-correction cuts.toml --method gate --stray path=45mm
analyze prepare hemisphere.mmrun
analyze pattern hemisphere.mmrun --phi 30 --phi=-60 {GAIN}
analyze gain hemisphere.mmrun {GAIN} --feed feed.s2p
analyze phase-center hemisphere.mmrun
analyze pattern levels.csv --phi 22.5
analyze group-delay cuts.mmrun --gate 288ps
analyze repeatability repeats.mmrun
analyze matching matched.mmrun
analyze uncertainty cuts.mmrun {GAIN} --source-match=-25 --pointing-error 0.5
analyze sar room.mmrun {IMAGE} --baseline room.mmrun
analyze corrections offsets.mmrun
analyze reflectivity offsets.mmrun
analyze quiet-zone quiet-zone.mmrun
analyze dispersion dispersion.mmrun --chirp-samples 256 --target theta=15,distance=1m --rx-grid 2x2
analyze ranging-bias {RADAR} --distance 1m
analyze ranging-bias {RADAR} --distance 1m,2m --measured distances.csv
analyze ghosts --center-frequency 77GHz --step 7.8mm --target-angle 15 --max-gain-error 0.1
    --max-phase-error 8 --max-position-error 0.02mm --coupling 0.05 --wanted-sdr 25 --draws 200
analyze ghosts --center-frequency 77GHz --step 7.8mm --rx-spacing 3mm --gain-errors 0.05,-0.1,0,0.02
correct auto offsets.mmrun -o out/a.nc
correct apc offsets.mmrun -o out/a.nc --taper 30
correct feed-scan feed-scan.mmrun -o out/a.nc
correct frequency-shift compact-sweep.mmrun -o out/a.nc
correct gate cuts.mmrun -o out/a.nc
correct gabor cuts.mmrun -o out/a.nc
correct matrix-pencil dispersion.mmrun -o out/a.nc
correct virtual-array virtual-array.mmrun -o out/a.nc
correct napc compact-offsets.mmrun -o out/a.nc
correct music compact-offsets.mmrun -o out/a.nc
correct projections compact-offsets.mmrun -o out/a.nc
correct sir compact-offsets.mmrun -o out/a.nc
correct deconvolution compact-cut.mmrun --field quiet-zone.mmrun -o out/a.nc
# These fail.
info missing.mmrun
analyze pattern cuts.mmrun --no-such-option
""")

PYTHON_CALLS = lines_of(f"""
load("hemisphere.mmrun")
load("matched.mmrun")
load("room.mmrun")
load("solver.csv")
mmrange.load_feed("feed.s2p")
analysis.prepare(load("hemisphere.mmrun"))
analysis.as_gain(load("hemisphere.mmrun"), {PYTHON_GAIN})
analysis.at_phase_center(load("hemisphere.mmrun"), analysis.phase_center(load("hemisphere.mmrun")))
analysis.pattern(load("hemisphere.mmrun"), cuts_phi_deg=[30])
analysis.gain(load("hemisphere.mmrun"), {PYTHON_GAIN})
analysis.phase_center(load("hemisphere.mmrun"))
analysis.group_delay(load("cuts.mmrun"), gate_s=288e-12)
analysis.repeatability(load("repeats.mmrun"))
analysis.matching(load("matched.mmrun"))
analysis.uncertainty(load("cuts.mmrun"), {PYTHON_GAIN}, source_match_db=-25)
analysis.sar(load("room.mmrun"), x_m=np.linspace(-0.3, 0.3, 61), y_m=0, z_m=np.linspace(0.02, 0.6, 59))
analysis.correct(load("offsets.mmrun"))
analysis.correct(load("cuts.mmrun"), "gate")
analysis.reflectivity(load("offsets.mmrun"))
analysis.quiet_zone(load("quiet-zone.mmrun"))
analysis.dispersion(load("dispersion.mmrun"), chirp_samples=256, targets=[(15, 0, 1.0)], rx_grid=(2, 2))
analysis.dispersion(if_samples=np.exp(-1j * np.arange(64))[None], beat="negative")
analysis.ranging_bias(center_frequency_hz=154e9, bandwidth_hz=56e9, antenna_diameter_m=0.0325,
    target_diameter_m=0.05, distance_m=[1, 2])
analysis.ghosts(center_frequency_hz=77e9, step_m=0.0078, max_gain_error=0.1, max_phase_error_deg=8,
    wanted_sdr_db=25, gain_errors=[0.05, -0.1, 0, 0.02], draws=200)
""")
