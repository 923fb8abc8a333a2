"""The owner of everything in one experiment."""

from contextlib import ExitStack, closing
from typing import Self

from olsrv2.lab.node import Node
from olsrv2.lab.radio import Channel
from olsrv2.lab.scratch import Scratch


class Lab:
    """Leaving the `with` block ends every program and frees every namespace and file.

    Call `require_namespaces` once before the first lab.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._channels = 0
        self._resources = ExitStack()
        self.directory = self._resources.enter_context(closing(Scratch())).path

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def node(self, name: str) -> Node:
        directory = self.directory / name
        directory.mkdir()
        node = self._resources.enter_context(closing(Node(name, directory)))
        self.nodes.append(node)
        return node

    def channel(self) -> Channel:
        self._channels += 1
        return self._resources.enter_context(closing(Channel(self._channels)))

    def logs(self) -> str:
        """What every program has written so far."""
        return "".join(
            f"{node.name}: {line}\n"
            for node in self.nodes
            for program in node.programs
            for line in program.log().splitlines()
        )
