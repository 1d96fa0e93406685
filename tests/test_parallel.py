import gc
import os

from qemspeech.parallel import workers


def test_a_forked_worker_leaves_its_parents_garbage_alone(tmp_path):
    class Garbage:
        def __del__(self):
            (tmp_path / str(os.getpid())).touch()

    held = [Garbage()]
    held[0].cycle = held[0]

    def items():
        yield from range(4)
        held.clear()

    with workers(2) as run:
        assert len(list(run(lambda _: gc.collect(), items()))) == 4
    gc.collect()
    assert gc.isenabled() and [path.name for path in tmp_path.iterdir()] == [str(os.getpid())]
