"""Print results as Markdown."""

METHODS = ("paper", "default")


def print_table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def people(chosen):
    return len({(recording.entry["dataset"], recording.subject) for recording in chosen})


def names(datasets):
    return ", ".join(f"`{dataset}`" for dataset in dict.fromkeys(datasets))
