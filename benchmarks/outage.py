"""Time `outage_probability` against `average_se`: `python benchmarks/outage.py`."""

import time

import sionna_squint as sq

SIZE, SQUINT, EBNO_DB = 768, 0.04, -18.0


def main() -> None:
    sq.outage_probability(sq.dft_codebook(2, 2), SQUINT, EBNO_DB)  # Loads the modules.
    codebook = sq.dft_codebook(SIZE, SIZE)
    start = time.process_time()
    sq.average_se(codebook, SQUINT)
    middle = time.process_time()
    sq.outage_probability(codebook, SQUINT, EBNO_DB)
    se, outage = middle - start, time.process_time() - middle
    print(f"N = L = {SIZE}: outage takes {outage:.1f} s, {outage / se:.1f} times average_se")


if __name__ == "__main__":
    main()
