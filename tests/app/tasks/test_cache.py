import pytest

from app.errors import ModelGoneError
from app.jobs.tasks.cache import ModelCache


def test_the_cache_drops_the_least_recently_used_model_to_stay_within_its_bytes(deploy):
    service = deploy()
    first, second, third = (service.store()["id"] for _ in range(3))
    tiny = ModelCache(service.database, 1)
    assert tiny.get(first) is tiny.get(first)
    room = int(2.5 * tiny.nbytes)
    cache = ModelCache(service.database, room)
    kept, dropped = cache.get(first), cache.get(second)

    cache.get(first)
    cache.get(third)

    assert cache.nbytes <= room
    assert cache.get(first) is kept
    assert cache.get(second) is not dropped
    with pytest.raises(ModelGoneError):
        cache.get("0" * 32)
