"""Running code that knows nothing of meshes on arrays whose types name one."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

Result = TypeVar("Result")


def on_any_mesh(function: Callable[..., Result], *args: object, **kwargs: object) -> Result:
    """Return `function(*args, **kwargs)` under `jit`, with explicit mesh axes left to the compiler.

    Explicit axes, which `jax.make_mesh` gives, reject indexing. A result with as many rows as a
    sharded argument is sharded like it.
    """
    leaves, structure = jax.tree.flatten((args, kwargs))
    places = [i for i, leaf in enumerate(leaves) if isinstance(leaf, Array)]
    types = [jax.typeof(leaves[i]) for i in places]
    context = jax.sharding.get_abstract_mesh()
    meshes = [context] if context.axis_names else [x.sharding.mesh for x in types]
    mesh = next((mesh for mesh in meshes if mesh.explicit_axes), None)
    if mesh is None:
        return function(*args, **kwargs)

    def of_arrays(*arrays: Array) -> Result:
        given = dict(zip(places, arrays, strict=True))
        args, kwargs = jax.tree.unflatten(structure, [given.get(*x) for x in enumerate(leaves)])
        return function(*args, **kwargs)

    def automatic(out: object) -> Callable[..., Result]:
        return jax.sharding.auto_axes(of_arrays, axes=mesh.explicit_axes, out_sharding=out)

    by_rows = {x.shape[0]: x.sharding.spec[0] for x in types if x.shape and x.sharding.spec[0]}

    def sharding_of(result: jax.ShapeDtypeStruct) -> NamedSharding:
        return NamedSharding(mesh, PartitionSpec(*(by_rows.get(n) for n in result.shape[:1])))

    arrays = [leaves[i] for i in places]
    with jax.sharding.use_abstract_mesh(mesh):
        results = jax.eval_shape(automatic(NamedSharding(mesh, PartitionSpec())), *arrays)
        return automatic(jax.tree.map(sharding_of, results))(*arrays)
