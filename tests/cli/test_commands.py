import json

import pytest

import jaxsched as js

EVALUATE_KEYS = {
    "instance",
    "problem",
    "jobs",
    "machines",
    "objective_name",
    "objective",
    "sequence",
    "schedule",
}
SOLVE_KEYS = EVALUATE_KEYS | {
    "algorithm", "parameters", "seed", "best_known", "gap_percent", "lower_bound", "generations",
    "evaluations", "moves", "seconds", "compile_seconds", "stopped_by", "backend", "version",
}  # fmt: skip


def test_solve_prints_one_json_object(command):
    status, out, err = command("solve", "ta001", "--max-evaluations", 500, "--seed", 4, "--json")
    printed = json.loads(out)
    assert (status, err) == (0, "ta001: flowshop, 20 jobs, 5 machines (Taillard's generator)\n")
    assert printed.keys() >= SOLVE_KEYS
    assert printed["sequence"] == js.solve(js.load("ta001"), max_evaluations=500, seed=4).sequence.tolist()
    assert printed["gap_percent"] == pytest.approx(100 * (printed["objective"] / 1278 - 1))
    assert list(printed["schedule"][0]) == ["job", "operation", "machine", "start", "end"]


def test_solve_prints_a_sequence_that_evaluate_takes(command):
    fields = dict(
        line.split(None, 1) for line in command("solve", "ta001", "--algorithm", "neh").out.splitlines()
    )
    printed = json.loads(command("evaluate", "ta001", "--sequence", fields["sequence"], "--json").out)
    assert printed.keys() == EVALUATE_KEYS | {"layout"}
    assert printed["objective"] == int(fields["makespan"]) == 1286


def test_evaluate_takes_the_file_order_and_an_objective(command):
    assert "makespan  1448" in command("evaluate", "ta001").out
    assert "flowtime  18286" in command("evaluate", "ta001", "--objective", "flowtime").out


def test_flags_override_a_config(command, tmp_path):
    config = tmp_path / "run.toml"
    config.write_text(
        "algorithm = 'bbeda'\nseed = 1\nmax-generations = 0\n[parameters]\n"
        "block_length = 4\nelite_share = 0.5\n"
    )
    flags = "--config", config, "--seed", 2, "--set", "elite_share=.1", "--set", "local-search=False"
    printed = json.loads(command("solve", "ta001", *flags, "--json").out)
    assert (printed["seed"], printed["generations"]) == (2, 0)
    assert (
        printed["parameters"].items()
        >= {"block_length": 4, "elite_share": 0.1, "local_search": False}.items()
    )


def test_list_and_fetch(command):
    assert all(word in command("list").out for word in ("bbeda", "neh", "ta001..ta120"))
    assert "block_length" in command("list", "bbeda").out
    assert len(json.loads(command("list", "reeves", "--json").out)["instances"]) == 21
    assert "nothing to download" in command("fetch", "taillard").out


def test_a_name_cannot_steer_the_terminal(command, tmp_path):
    (path := tmp_path / "[red]\x1b[2J.txt").write_text("1 1\n0 4\n")
    assert command("evaluate", path).out.startswith(r"[red]\x1b[2J.txt")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve ta0511", "Did you mean 'ta051'"),
        ("solve ta001 --algorithm nhe", "Did you mean 'neh'"),
        ("solve ta001 --algorithm bbeda --set blok_length=3", "Did you mean 'block_length'"),
        ("solve ta001 --algorithm bbeda --set block_length", "KEY=VALUE"),
        ("solve ta001 --algorithm bbeda --set block_length=0", "from 1"),
        ("solve ta001 --time-limit -1", "at least 0"),
        ("solve ta001 --config missing.toml", "Cannot read"),
        ("solve ta001 --objective weighted-tardiness", "due dates"),
        ("evaluate ta001 --sequence 0,1,x", "'x'"),
        ("evaluate ta001 --sequence 0,1", "2 entries"),
        ("solve ta001 --output no/such/folder.json", "Cannot write"),
        ("sweep missing.toml --out runs", "Cannot read"),
        ("report nowhere", "holds no sweep"),
        ("list reevs", "Did you mean 'reeves'"),
        ("fetch reevs", "Did you mean 'reeves'"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(command, arguments, message):
    status, _, err = command(*arguments.split())
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


def test_solve_writes_a_result_and_a_checkpoint(command, tmp_path):
    flags = "--max-evaluations", 500, "--checkpoint", tmp_path / "run", "--output", tmp_path / "result.json"
    printed = json.loads(command("solve", "ta001", *flags, "--json").out)
    assert js.Result.load(tmp_path / "result.json").to_dict() == printed
    assert "another run" in command("solve", "ta002", *flags).err


def test_sweep_and_report(command, tmp_path):
    (config := tmp_path / "sweep.toml").write_text(
        'instances = "ta001..ta002"\nalgorithms = "neh"\nmax_generations = 1'
    )
    out = tmp_path / "runs"
    assert (
        "pending  ta002  neh  seed=0  max_generations=1\n"
        in command("sweep", config, "--out", out, "--dry-run").out
    )
    assert "2 new, 0 from before" in command("sweep", config, "--out", out).out
    assert "0 new, 2 from before" in command("sweep", config, "--out", out).out
    assert "1286" in command("report", out).out
    assert "1286" in (out / "report" / "report.html").read_text()


def test_a_sweep_with_a_failed_run_ends_with_status_1(command, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsched.run.call.Call.run", lambda *_, **__: 1 / 0)
    (config := tmp_path / "sweep.toml").write_text('instances = "ta001"\nmax_generations = 1')
    status, _, err = command("sweep", config, "--out", tmp_path)
    assert status == 1
    assert "ZeroDivisionError" in err


def test_a_target_and_a_count_of_schedules(command):
    done = command(
        "solve", "ta001", "--algorithm", "bbeda", "--max-schedules", 10**6, "--target", "2%", "--json"
    )
    result = json.loads(done.out)
    assert (result["stopped_by"], result["gap_percent"] <= 2) == ("target", True)
    assert "target must be" in command("solve", "ta001", "--target", "good").err


def test_tune(command, tmp_path):
    (config := tmp_path / "tune.toml").write_text(
        """
        algorithm = "eda"
        train = {generate = "flowshop", jobs = 20, machines = 10, count = 8}
        test = "ta001..ta002"
        trials = 4
        max_generations = 20
        parameters = {population_size = 50, bias = 100}
        space = {bias = {low = 0.01, high = 1, log = true}}
        """
    )
    tuned = json.loads(command("tune", config, "--out", tmp_path / "study", "--json").out)
    assert len(tuned["trials"]) == 4
    assert 0.01 <= tuned["parameters"]["bias"] <= 1
    assert tuned["test"]["tuned"]["wins"] + tuned["test"]["tuned"]["losses"] > 0
    assert (
        f"eda(bias={tuned['parameters']['bias']:.4g})"
        in command("tune", config, "--out", tmp_path / "study").out
    )


def test_any_point_of_a_front_is_written(command, tmp_path):
    options = "--objective", "makespan,flowtime", "--algorithm", "nsga2", "--max-generations", 30
    front = json.loads(
        command("solve", "ta001", *options, "--json", "--output", tmp_path / "front.json").out
    )["front"]
    command("solve", "ta001", *options, "--point", 1, "--output", tmp_path / "one.csv")
    command(
        "evaluate",
        "ta001",
        "--front",
        tmp_path / "front.json",
        "--point",
        1,
        "--output",
        tmp_path / "two.csv",
    )
    assert (tmp_path / "one.csv").read_text() == (tmp_path / "two.csv").read_text()
    assert (
        f"is {front[1]['flowtime']}."
        in command("check", "ta001", tmp_path / "one.csv", "--objective", "flowtime").out
    )
    assert (
        "another problem"
        in command("evaluate", "ta002", "--front", tmp_path / "front.json", "--point", 1).err
    )
    beyond = command("solve", "ta001", *options, "--point", 999, "--output", tmp_path / "kept.json")
    assert (beyond.status, json.loads((tmp_path / "kept.json").read_text())["front"]) == (2, front)


def test_factories(command):
    result = json.loads(command("solve", "ta001", "--factories", 2, "--max-evaluations", 2000, "--json").out)
    assert (result["best_known"], {row["factory"] for row in result["schedule"]}) == (746, {0, 1})
