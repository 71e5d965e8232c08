"""`streamspec notify`: send a test message to those whom a configuration notifies."""

import argparse
from concurrent.futures import ThreadPoolExecutor

from streamspec_services import config
from streamspec_services.notify.message import Message
from streamspec_services.notify.sending import deliver
from streamspec_services.terminal.text import printable


def execute(args: argparse.Namespace) -> int:
    targets = config.load(args.config).notify
    if not targets:
        raise ValueError(f"{args.config} notifies nobody; add a table such as [notify.ops]")
    if not (chosen := [target for target in targets if args.to in (None, target.name)]):
        names = ", ".join(target.name for target in targets)
        raise ValueError(f"there is no [notify.{args.to}]; the file has {names}")
    with ThreadPoolExecutor(len(chosen)) as pool:
        faults = list(pool.map(lambda target: deliver(target, Message.test()), chosen))
    for target, fault in zip(chosen, faults, strict=True):
        outcome = (
            f"FAILED, by {target.description}: {fault}"
            if fault
            else f"sent by {target.description}"
        )
        print(printable(f"{target.name}: {outcome}"))
    return int(any(faults))
