"""Serves moto on the given port of loopback, with its interpreter of state machines switched on."""

import sys

LOOPBACK = {"127.0.0.1", "::1", "localhost"}


def stay_on_loopback(event, args):
    """Python calls this before each use of a socket, so nothing in this process can reach another host or Docker."""
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        host = args[1][0] if isinstance(args[1], tuple) else args[1]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = args[0]
    else:
        return
    if host is not None and host not in LOOPBACK:
        raise PermissionError(f"moto may reach only loopback, not {host}")


sys.addaudithook(stay_on_loopback)

from moto.core.config import default_user_config
from moto.server import main
from moto.stepfunctions.parser.api import HistoryEventType
from moto.stepfunctions.parser.asl.component.common.error_name.failure_event import FailureEvent, FailureEventException
from moto.stepfunctions.parser.asl.component.common.error_name.states_error_name import StatesErrorName
from moto.stepfunctions.parser.asl.component.common.error_name.states_error_name_type import StatesErrorNameType
from moto.stepfunctions.parser.asl.component.state.exec.state_map.iteration.distributed_iteration_component import (
    DistributedIterationComponent,
)
from moto.stepfunctions.parser.backend.execution import Execution

run_map = DistributedIterationComponent._map_run


def run_map_within_tolerance(self, env, eval_input):
    """AWS fails a Distributed Map when more children fail than it tolerates. moto only counts them."""
    run_map(self, env, eval_input)
    if eval_input.map_run_record.item_counter.failed.get() > eval_input.tolerated_failure_count:
        error = StatesErrorName(StatesErrorNameType.StatesExceedToleratedFailureThreshold)
        details = {"mapRunFailedEventDetails": {"error": error.error_name, "cause": "A child execution failed."}}
        raise FailureEventException(FailureEvent(env, error, HistoryEventType.MapRunFailed, details))


DistributedIterationComponent._map_run = run_map_within_tolerance
# To start an execution, moto copies all earlier ones, and fails on their locks.
Execution.__deepcopy__ = lambda self, memo: self
default_user_config["stepfunctions"]["execute_state_machine"] = True
default_user_config["lambda"]["use_docker"] = False
main(["--host", "127.0.0.1", "--port", sys.argv[1]])
