"""Prints the table of docs/ecg-checks.md: each chain under the preset `diagnostic`."""

import argparse

import bioadc

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", help="MIT-BIH record 100")
    parser.add_argument("--chips", type=int, default=100)
    args = parser.parse_args()
    print("| Chain | Yield | Noise, µVpp | Mains, dB | Recovery, s | Own PRD | Clipped | Codes/s |")
    print("|---" * 8 + "|")
    for chain in bioadc.chains():
        common = {"chain": chain, "preset": "diagnostic"}
        swept = bioadc.sweep(**common, chips=args.chips, also="ecg", tone=10, vpp=1e-3).summary
        levels = swept["groups"][0]["percentiles"]
        run = bioadc.convert(args.recording, **common).summary
        cells = (
            f"`{chain}`",
            f"{swept['passed']} of {swept['count']}",
            "{:.1f} ({:.1f} to {:.1f})".format(*map(levels["noise_pp_uv"].get, ("50", "0", "100"))),
            *(f"{levels[name]['50']:.1f}" for name in ("mains_rejection_db", "recovery_s")),
            f"{run['converter_prd_percent']:.2f} %",
            f"{100 * run['clipped_fraction']:.3g} %",
            f"{run['codes_per_second']:.0f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)
