"""`python -m pyfdr_bridge` is the `pyfdr` command."""

from ._cli import main

if __name__ == "__main__":
    main(prog_name="pyfdr")
