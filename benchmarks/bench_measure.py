"""How much longer a run takes than its instruments need.

The instruments' own time is the time in which at least one simulator is settling, integrating or
sweeping; it gives them nothing for parsing commands. The run's time is that of `measure`, from reading
the plan to the merged file, with the live page. The simulators run in another process, as on a bench.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from pathlib import Path

from gummel.cli.live_page import LivePage
from gummel.sweeps import measure, read_bench, simulate
from gummel.sweeps.requests import carry_out
from gummel.sweeps.shipped import example_folder

TARGET = 1.1
EXAMPLES = {
    "npn": "2600B's own sweeps, E4980A, PNA",
    "nmos": "B1500's own sweeps, E4980A",
    "diode": "2400's own sweeps, E4980A",
    "jfet": "two 2400s point by point, E4980A",
}


def serve(bench_file, pipe):
    with simulate(read_bench(bench_file)) as lab:
        pipe.send(lab.addresses)
        while request := pipe.recv():
            pipe.send(carry_out(lab, request))
        pipe.send([span for instrument in lab.instruments.values() for span in instrument.busy])


def union(spans):
    total = end = 0.0
    for start, stop in sorted(spans):
        total, end = total + max(stop - max(start, end), 0), max(end, stop)
    return total


def run(name, folder):
    example = example_folder(name)
    text = (example / "bench.toml").read_text(encoding="utf-8")
    simulated = text.replace('"device.lib"', f"'{example / 'device.lib'}'\nrealtime = true")
    (folder / "simulated.toml").write_text(simulated, encoding="utf-8")
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    lab = context.Process(target=serve, args=(folder / "simulated.toml", far_end), daemon=True)
    lab.start()
    far_end.close()
    addresses = pipe.recv()
    real = text[: text.rindex("[simulation]")]
    real = re.sub(
        r"\[instruments\.(\w+)\]", lambda table: f'{table[0]}\naddress = "{addresses[table[1]]}"', real
    )
    (folder / "real.toml").write_text(f'visa_library = "@py"\n{real}', encoding="utf-8")

    def operator(request):
        pipe.send(request)
        pipe.recv()

    start, out = time.perf_counter(), folder / f"{name}.h5"
    with LivePage(out) as page:
        measure(example / "plan.toml", folder / "real.toml", out, operator=operator, recorded=page.show)
    seconds = time.perf_counter() - start
    pipe.send(None)
    own = union(pipe.recv())
    lab.join()
    return seconds, own


def main():
    worst = 0.0
    print(f"{'example':8}{'instruments':36}{'run':>8}{'own':>8}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, instruments in EXAMPLES.items():
            seconds, own = run(name, Path(folder))
            worst = max(worst, seconds / own)
            print(f"{name:8}{instruments:36}{seconds:7.1f}s{own:7.1f}s{seconds / own:8.3f}", flush=True)
    print(f"worst ratio {worst:.3f}; target at most {TARGET}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
