"""`caching-opt generate`"""

from caching_opt.cli import arguments


def generate(*, output: arguments.InstanceOutput, cell: arguments.Cell) -> None:
    """Generate a random cell, as in the paper."""
    import caching_opt as co
    from caching_opt.formats.instance_file import check_instance_path, check_instance_size

    check_instance_path(output)
    check_instance_size(output, cell["users"], cell["files"])
    co.save(co.generate(**cell), output)
    print(f"Wrote {output}: {cell['users']} users × {cell['files']} files.")
