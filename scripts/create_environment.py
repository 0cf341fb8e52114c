"""Create a conda environment with py-rattler, so that no conda client is needed."""

from __future__ import annotations

import argparse
import asyncio
import shlex
import shutil
import subprocess
from pathlib import Path

import rattler
import yaml

ENVIRONMENT_FILE = Path(__file__).resolve().parents[1] / "environment.yml"


async def install_packages(
    prefix: Path, channels: list[str], specs: list[str], platform: str | None
) -> None:
    """Solve `specs` for `platform` (default: this machine's), and install them in `prefix`."""
    subdir = rattler.Subdir(platform) if platform else rattler.Subdir.current()
    records = await rattler.solve(
        channels,
        specs,
        platforms=[subdir, "noarch"],
        virtual_packages=[] if platform else rattler.VirtualPackage.detect(),
    )
    print(f"Installing {len(records)} conda packages in {prefix}", flush=True)
    shutil.rmtree(prefix, ignore_errors=True)
    await rattler.install(
        records, prefix, platform=subdir, execute_link_scripts=not platform, show_progress=False
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", type=Path, help="the directory to create or replace")
    parser.add_argument("specs", nargs="*", help="conda packages (default: environment.yml's)")
    parser.add_argument("--platform", help="another conda platform, such as win-64")
    arguments = parser.parse_args()
    prefix = arguments.prefix.resolve()
    definition = yaml.safe_load(ENVIRONMENT_FILE.read_text("utf-8"))
    dependencies = arguments.specs or definition["dependencies"]
    specs = [entry for entry in dependencies if isinstance(entry, str)]
    asyncio.run(install_packages(prefix, definition["channels"], specs, arguments.platform))
    for section in (entry for entry in dependencies if isinstance(entry, dict)):
        requirements = shlex.split(" ".join(section["pip"]))
        command = [prefix / "bin" / "python", "-I", "-m", "pip", "install", "-q", *requirements]
        subprocess.run(command, cwd=ENVIRONMENT_FILE.parent, check=True)


if __name__ == "__main__":
    main()
