"""The files that one run writes."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from olsrv2.errors import BadInput, Failure
from olsrv2.sim.results import Results, results
from olsrv2.sim.runs import Progress, run_to_end
from olsrv2.sim.simulation import Simulation


class Outputs(NamedTuple):
    html: Path | None = None
    svg: Path | None = None
    pcap: Path | None = None

    def check(self, inputs: Iterable[Path]) -> None:
        """Before the run, which may be long. Files that exist keep their content until it ends."""
        taken = {path.resolve() for path in inputs}
        for path in filter(None, self):
            if path.resolve() in taken:
                raise BadInput(f"{path}: this run reads or writes it already: choose another name")
            taken.add(path.resolve())
            try:
                existed = path.exists() or path.is_symlink()
                if not path.is_fifo():  # its reader would take the closing for the end
                    path.open("ab").close()
                if not existed:
                    path.unlink()
            except OSError as error:
                raise BadInput(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader has seen enough
        raise
    except OSError as error:
        raise Failure(f"{path}: cannot write it: {error.strerror}") from None


def run_and_write(
    simulation: Simulation,
    outputs: Outputs,
    progress: Progress,
    *,
    title: str,
    chosen: str | None,
    tables: bool,
) -> Results:
    with ExitStack() as stack:
        if outputs.pcap:
            from olsrv2.sim.pcap import PcapWriter

            stack.enter_context(_writing(outputs.pcap))
            writer = PcapWriter(stack.enter_context(outputs.pcap.open("wb")))
            simulation.channel.taps.append(writer.write)
        run_to_end(simulation, progress)
        simulation.channel.taps.clear()
    outcome = results(simulation, tables)
    if outputs.html or outputs.svg:
        from olsrv2.sim.report import report
        from olsrv2.sim.snapshot import Snapshot

        snapshot = Snapshot(simulation, chosen)
        if outputs.svg:
            with _writing(outputs.svg):
                outputs.svg.write_text(snapshot.svg, encoding="utf-8")
        if outputs.html:
            page = report(title, outcome, snapshot, simulation.scenario.settings.event)
            with _writing(outputs.html):
                outputs.html.write_text(page, encoding="utf-8")
    return outcome
