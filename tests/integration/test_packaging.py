import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path, walk_folder):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    packages = {path.name for path in (tmp_path / "site").iterdir() if path.suffix != ".dist-info"}
    assert packages == {"gaithub", "gaithub_nodes", "gaithub_protocol"}
    code = "import sys, gaithub.cli; print(gaithub.__file__); sys.exit(gaithub.cli.main())"
    demo = [sys.executable, "-c", code, "demo", "--recording", walk_folder, "--speed", "15"]
    output = subprocess.check_output(demo, cwd=tmp_path / "site", text=True)
    assert output.startswith(str(tmp_path / "site"))
    assert "strides from the shank" in output
