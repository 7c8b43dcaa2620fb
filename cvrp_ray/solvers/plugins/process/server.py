"""The loop of the process that runs a plug-in: a request in, its replies out."""

import faulthandler
import os
import sys
from collections.abc import Callable

from cvrp_ray.solvers.plugins.host import Host
from cvrp_ray.solvers.plugins.messages import Done, SolveRequest
from cvrp_ray.solvers.plugins.process.channel import Inbox, send


def serve(requests: int, replies: int, has_children: Callable[[], bool]) -> None:
    faulthandler.enable(all_threads=False)  # the last output before a crash then says where it was
    sys.dont_write_bytecode = True
    for descriptor in (requests, replies):
        os.set_inheritable(descriptor, False)
    inbox, host, own_id = Inbox(requests), Host(), os.getpid()
    keeps_children = False
    while inbox.fill():
        if (request := inbox.take()) is None:
            continue
        for reply in host.replies(request):
            if os.getpid() != own_id:
                os._exit(0)  # the plug-in forked, and its copy returned too
            if isinstance(reply, Done) and not isinstance(request, SolveRequest):
                keeps_children = has_children()  # started as it loaded, such as a pool or a server
            elif isinstance(reply, Done) and not keeps_children:
                reply = reply._replace(left_children=has_children())
            send(replies, reply)
