from dataclasses import replace

from gateway.placement.view import NodeView, View


def view_of(**racks):
    """view_of(a=2, b=1) has the nodes a1, a2 and b1."""
    names = [(f"{rack}{number + 1}", rack) for rack, size in racks.items() for number in range(size)]
    return View(NodeView(name, rack, name.encode().ljust(16), capacity=2**40) for name, rack in names)


def changed(view, *node_ids, **fields):
    return View(replace(node, **fields) if node.id in node_ids else node for node in view.nodes.values())
