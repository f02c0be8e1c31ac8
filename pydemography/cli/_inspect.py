"""``pydemography inspect``: say what a file is understood to hold."""

from argparse import Namespace
from dataclasses import replace

from pydemography.cli._defaults import inputs_of
from pydemography.cli._files import reading_options
from pydemography.cli._wording import for_the_command_line
from pydemography.core._errors import OptionError
from pydemography.core.data._data import DemogData
from pydemography.io._inspect import inspected


def run(options: Namespace) -> int:
    found = inspected(
        options.path, options.pop, options.pop_layout, "command", reading_options(options)
    )
    shown = replace(found, error=None)
    if isinstance(found.data, DemogData):
        account = map(for_the_command_line, found.data.account)
        shown = replace(shown, data=found.data._replace(account=account))
    print(shown)
    if options.save_layout and found.layout is not None:
        if options.save_layout.exists() and any(
            map(options.save_layout.samefile, inputs_of(options))
        ):
            raise OptionError(
                f"--save-layout would overwrite {options.save_layout}. Choose another name."
            )
        found.layout.save(options.save_layout)
        print(f"\nWrote {options.save_layout}. Correct it if necessary, and give it with --layout.")
    if found.error is not None:
        raise found.error
    if options.save_layout and found.layout is None:
        raise OptionError("The files of HMD, HFD and R need no layout. Leave out --save-layout.")
    return 0
