"""One seed gives one result: on any workers, and across interruptions."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest
from support import COMMAND, DATA, bridge, estimate, small, wait_for

from cbm import InputError
from validation import Interrupted, check, explain, forecast, optimize, plan, record_baseline, sweep, validate
from validation.running import runner
from validation.running.checkpoint import has_work, read_part, write_part


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "precision"), [("compiled", "0.1%"), ("simpy", "2%")])
def test_workers_do_not_change_a_bit(engine, precision):
    one, two, three = (estimate(small(), "2,3", engine=engine, precision=precision, workers=n) for n in (1, 2, 3))
    assert one == two == three
    assert one.cost != estimate(small(), "2,3", engine=engine, precision=precision, seed=2).cost


@pytest.mark.slow
def test_a_cluster_does_not_change_a_bit_even_when_a_worker_is_killed(cluster, tmp_path):
    remote = {"scheduler": cluster.scheduler_address, "workers": None}
    assert estimate(small(), "2,3", engine="simpy", precision="3%", **remote) == estimate(
        small(), "2,3", engine="simpy", precision="3%"
    )
    victim, killed_at = next(iter(cluster.workers.values())).pid, []

    def kill():
        wait_for(lambda: has_work(tmp_path))
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        killed_at.append(json.loads(next(tmp_path.glob("job-*")).read_text())["content"][1][0][0])

    (killer := threading.Thread(target=kill)).start()
    found = estimate(bridge(), "7,7,8", precision="0.003%", checkpoint=tmp_path, **remote)
    killer.join()
    assert killed_at[0] < found.cycles
    assert found == estimate(bridge(), "7,7,8", precision="0.003%", workers=2)


@pytest.mark.slow
def test_a_plan_is_the_same_on_any_workers_and_on_a_cluster(cluster):
    places = {"workers": 1}, {"workers": 3}, {"scheduler": cluster.scheduler_address}
    alone, threads, remote = (STUDIES["target"](**where).to_dict() for where in places)
    assert alone == threads == remote


def test_a_scheduler_without_dask_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install ".\[cluster\]"'):
        validate(small(), scheduler="tcp://127.0.0.1:1")


@pytest.mark.slow
def test_processes_start_from_code_with_no_file_and_no_main_guard():
    """As in a notebook, on a system whose default is to spawn."""
    code = (
        "import multiprocessing, cbm, validation; multiprocessing.set_start_method('spawn')\n"
        "print(validation.validate(cbm.load_scenario(), engine='simpy', cycles=200, workers=2).simulated.cost)"
    )
    done = subprocess.run([sys.executable, "-"], input=code, capture_output=True, text=True, check=True)
    assert float(done.stdout) == estimate(bridge(), None, engine="simpy", cycles=200).cost


AGEING = pd.DataFrame({"condition": ["A", "B"], "count": 20})
STUDIES = {
    "validate": lambda **options: validate(small(), precision="0.1%", **options),
    "explain": lambda **options: explain(small(), precision="0.5%", **options),
    "sweep": lambda **options: sweep(small(), vary={"minor.cost": [1, 2, 3]}, precision="0.4%", **options),
    "forecast": lambda **options: forecast(small(), start="B", years=10, precision="0.5%", **options),
    "plan": lambda **options: plan(small(), "B", fleet=AGEING, years=5, budget=[900, 2000], **options),
    "target": lambda **options: plan(small(), "B", fleet=AGEING, years=5, target="B=30%", cycles=10, **options),
    "optimize": lambda **options: optimize(small(), model="simulation", precision="0.5%", **options),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_every_study_resumes_to_the_unbroken_result(name, tmp_path, monkeypatch):
    folded, honest = [], runner.Pool.map

    def counted(pool, *work):
        for result in honest(pool, *work):
            if len(folded) == stop_after:
                raise KeyboardInterrupt
            folded.append(result)
            yield result

    monkeypatch.setattr(runner.Pool, "map", counted)
    stop_after = None
    unbroken, total = STUDIES[name]().to_dict(), len(folded)
    folded.clear()
    stop_after = total * 2 // 3
    with pytest.raises(KeyboardInterrupt) as stop:
        STUDIES[name](checkpoint=tmp_path)
    if name not in ("optimize", "target"):
        assert isinstance(stop.value, Interrupted)
        assert stop.value.result.to_dict()["partial"]
        assert "PARTIAL" in str(stop.value.result)
    stop_after = None
    assert STUDIES[name](checkpoint=tmp_path).to_dict() == unbroken
    assert len(folded) == total  # nothing was done twice


MANY = {"assumptions.clock": ["carry", "restart"], "minor.cost": [1, 2, 3, 4]}


@pytest.mark.slow
def test_cases_side_by_side_are_the_cases_one_after_another(tmp_path, monkeypatch):
    def run(workers, **options):
        return sweep(small(), vary=MANY, precision="0.3%", workers=workers, **options).to_dict()

    one = run(1)
    assert run(2, checkpoint=tmp_path / "run") == one
    record_baseline(tmp_path / "base.json", small(), vary=MANY, cycles=2000, workers=2)
    assert all(case.now == case.recorded for case in check(tmp_path / "base.json", workers=1).cases)
    monkeypatch.setattr(runner, "summarise_block", lambda *_, **__: pytest.fail("the resumed run simulated again"))
    assert run(1, checkpoint=tmp_path / "run") == one


@pytest.mark.slow
def test_many_cases_and_a_fleet_on_a_cluster(cluster):
    """The cases are too long for one worker, and come back to be finished by all."""
    cases = {
        "scenario": small(),
        "vary": {"minor.cost": [1, 2, 3, 4, 5, 6]},
        "cycles": 2e6,
        "variance_reduction": False,
    }
    assert sweep(**cases, scheduler=cluster.scheduler_address).to_dict() == sweep(**cases, workers=1).to_dict()
    fleet = pd.DataFrame({"condition": ["A", "B"] * 160, "major.cost": range(320)})
    remote, local = (
        forecast(small(), fleet=fleet, years=5, cycles=1000, **where).to_dict()
        for where in ({"scheduler": cluster.scheduler_address}, {"workers": 1})
    )
    assert remote == local


@pytest.mark.slow
@pytest.mark.parametrize("stored", ["today", "by release 1.1"])
def test_a_run_resumes_after_its_project_is_renamed(cli, tmp_path, monkeypatch, stored):
    (project := tmp_path / "draft" / "inputs").mkdir(parents=True)
    shutil.copy(DATA / "cases" / "bearing.toml", project)
    (project / "cases.csv").write_text("minor.cost\n1\n")
    monkeypatch.chdir(project.parent)
    files = {"scenario": "inputs/bearing.toml", "cases": "inputs/cases.csv"}
    first = cli("sweep", files["scenario"], "--cases", files["cases"], "--cycles", 50, "--out", "runs/1", "--json").json
    command = read_part(folder := Path("runs/1/checkpoint"), "command")
    assert str(tmp_path) not in str(command)
    if stored != "today":
        full = {key: str(Path(file).resolve()) for key, file in files.items()}
        write_part(folder, "command", {"command": "sweep", "arguments": command["arguments"] | full})

    monkeypatch.chdir(tmp_path)
    project.parent.rename("final")
    resumed = cli("sweep", "--resume", "final/runs/1", "--json").json
    assert resumed["cases"] == first["cases"]
    assert "final/inputs/bearing.toml" in resumed["repeat"]


def test_a_run_resumed_with_other_block_sizes_has_just_its_cycles(tmp_path, monkeypatch):
    """As after an upgrade."""
    honest = runner.Pool.map

    def interrupted(pool, *work):
        yield from islice(honest(pool, *work), 15)
        raise KeyboardInterrupt

    with monkeypatch.context() as older:
        older.setattr(runner.Pool, "map", interrupted)
        older.setattr("sim.engine._LARGEST_BLOCK", 100)
        with pytest.raises(Interrupted):
            estimate(small(), "2,3", cycles=20_000, checkpoint=tmp_path)
    assert estimate(small(), "2,3", cycles=20_000, checkpoint=tmp_path).cycles == 20_000


def test_a_checkpoint_serves_its_own_run_only(tmp_path):
    explain(small(), cycles=100, checkpoint=tmp_path)
    with pytest.raises(InputError, match=r"differs in: .*scenario.minor.cost"):
        explain(small({"minor.cost": 1}), "2,3", cycles=100, checkpoint=tmp_path)
    with pytest.raises(InputError, match="differs in: seed"):
        explain(small(), cycles=100, seed=2, checkpoint=tmp_path)
    job = min(tmp_path.glob("job-*"))
    job.write_text(re.sub(r"\b100,", "101,", job.read_text(), count=1))
    with pytest.raises(InputError, match="damaged"):
        explain(small(), cycles=100, checkpoint=tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_ctrl_c_then_a_kill_then_resume(cli, tmp_path):
    def stop(arguments, how):
        before = [path.read_text() for path in tmp_path.glob("run/checkpoint/job-*")]
        process = subprocess.Popen(
            [*COMMAND, "validate", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
        )
        wait_for(lambda: [path.read_text() for path in tmp_path.glob("run/checkpoint/job-*")] != before)
        process.send_signal(how)
        return *process.communicate(), process.returncode

    run = ["--set", "minor.cost=5000", "--cycles", "6e6"]
    out, err, code = stop([*run, "--workers", "1", "--out", "run"], signal.SIGINT)
    assert (code, "PARTIAL" in out, "--resume run" in err, "Traceback" in err) == (130, True, True, False)
    partial = json.loads((tmp_path / "run/result.json").read_text())
    assert partial["partial"]
    assert not partial["simulated"]["converged"]
    assert stop(["--resume", "run", "--workers", "1"], signal.SIGKILL)[2] == -signal.SIGKILL

    assert "differs in: scenario.minor.cost" in cli("validate", "bridge", "--resume", "run").err
    assert "checkpoint of `cbmval validate`" in cli("explain", "--resume", "run").err
    assert cli("validate", "--resume", "run", "--json").json == cli("validate", *run, "--json").json
    assert not json.loads((tmp_path / "run/result.json").read_text())["partial"]
