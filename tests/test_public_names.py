import inspect

import pydantic
import pytest

import bookwalk


def members(name):
    """A public name and, for a class, its own public methods and properties."""
    owner = getattr(bookwalk, name)
    yield name, owner
    for key, value in list(vars(owner).items()) if isinstance(owner, type) else ():
        inner = next(
            (getattr(value, slot) for slot in ("fget", "__func__", "func") if hasattr(value, slot)), value
        )
        if inspect.isfunction(inner) and not key.startswith(("_", "model_")):
            yield f"{name}.{key}", inner


def parameters(member):
    if isinstance(member, type) and issubclass(member, pydantic.BaseModel):
        return [name for name, field in member.model_fields.items() if not field.description]
    if isinstance(member, type) and not inspect.isfunction(member.__init__):
        return []
    return [
        name
        for name in inspect.signature(member).parameters
        if name not in ("self", "cls") and name[0] != "_"
    ]


@pytest.mark.parametrize("name", bookwalk.__all__)
def test_each_public_name_documents_its_parameters(name):
    for label, member in members(name):
        text = " ".join(inspect.getdoc(each) or "" for each in getattr(member, "__mro__", [member]))
        assert member.__doc__, label
        assert [each for each in parameters(member) if f"{each}:" not in text] == [], label
