"""One attempt at a run: on threads, on one worker, dealt among workers, or spread over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from daskgraph.config import one_of, setting
from daskgraph.engine.access import Access
from daskgraph.engine.plan import choice
from daskgraph.engine.plan.call import Call, Regroup
from daskgraph.engine.plan.choice import Hints
from daskgraph.engine.plan.journal import Journal
from daskgraph.engine.plan.session import Session
from daskgraph.engine.run import Run
from daskgraph.engine.runtime.residents import Lost
from daskgraph.engine.runtime.site import Site, Threads
from daskgraph.errors import MemoryBudgetError

if TYPE_CHECKING:
    from daskgraph.engine.cluster.client import Cluster, Member
    from daskgraph.engine.dealing import Dealer
    from daskgraph.engine.errands import Errand


class Request(NamedTuple):
    program: Callable[..., Any]
    arguments: tuple[Any, ...]
    one_worker: bool
    hints: Hints


class Attempts:
    """What is learnt from one attempt serves the next."""

    def __init__(self, access: Access, call: Call, request: Request, cleanup: ExitStack) -> None:
        self._access, self._call, self._request = access, call, request
        self.avoided: set[str] = set()
        self._dealer: Dealer | None = None
        self._cluster = access.cluster()
        if self._cluster:
            self._spread: bool = setting("cluster.spread")
            one_of("daskgraph.cluster.spread", self._spread, (True, False))
            wanted = (
                1 if request.one_worker else choice.threads_wanted(access.layout, request.hints)
            )
            cleanup.enter_context(self._cluster.demanding(max(wanted, 1 + self._spread)))

    def next(self) -> Any:
        """Return the program's outcome, or raise ``Lost`` or ``Regroup`` to be called again."""
        store = self._access.store  # which raises if the graph has been closed meanwhile
        if self._cluster is None:
            return self._drive(Threads(self._access.host, store))
        from daskgraph.engine.cluster.watch import Watch  # these imports load distributed

        everyone = self._cluster.members(Watch(self._cluster.client), self.avoided)
        no_choice = self._request.one_worker or len(everyone) == 1
        mirrors = dict(self._call.mirrors)
        try:
            return self._on_cluster(self._cluster, everyone, no_choice)
        except MemoryBudgetError:
            # All workers may hold what one cannot, and may page what they did not plan for.
            if no_choice or (self._spread and mirrors == self._call.mirrors):
                raise
            self._spread = True
            raise Regroup from None

    def _drive(self, site: Site, weights: Sequence[float] = (1,), may_page: bool = True) -> Any:
        """Run the program here, with its rounds at a site."""
        with closing(self._access.watched(site)):
            session = Session(self._call, site, weights, may_page)
            outcome = self._request.program(
                Run(session, self._access.ids), *self._request.arguments
            )
            with suppress(Lost):
                session.finish()
            return outcome

    def _errand(self, may_page: bool) -> Errand:
        from daskgraph.engine.errands import Errand

        return Errand(
            program=self._request.program,
            arguments=self._request.arguments,
            label=self._call.label,
            whole_lists=self._call.whole_lists,
            may_page=may_page,
            journal=Journal(),
            nesting=self._call.nesting._replace(client=None),
            seconds=None,
        )

    def _on_cluster(self, cluster: Cluster, everyone: list[Member], no_choice: bool) -> Any:
        from daskgraph.engine.cluster.workers import Workers
        from daskgraph.engine.dealing import Dealer
        from daskgraph.engine.errands import run_alone

        call, layout, hints = self._call, self._access.layout, self._request.hints
        portable = hints.portable and not call.checkpoint and not self._spread
        able = [member for member in everyone if member.holds_all]
        if portable and able and hints.sources and hints.hands > 1:
            # In waves, it gains from workers that join, so it is dealt even to one.
            self._dealer = self._dealer or Dealer(call, hints.sources)
            outcome = self._dealer.run(cluster, able, everyone, self._errand(no_choice))
            if outcome is None:
                raise Regroup
            return outcome
        if no_choice or (not self._spread and choice.is_sooner_alone(layout, hints, everyone)):
            member = choice.best_alone(layout, everyone)
            if portable and member.holds_all:
                return run_alone(cluster, member, everyone, call, self._errand(no_choice))
            return self._drive(Workers(cluster, [member], everyone), may_page=no_choice)
        self._spread = True
        members, weights = choice.weigh(layout, everyone)
        return self._drive(Workers(cluster, members, everyone), weights)
