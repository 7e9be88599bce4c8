import json

import numpy as np
import pytest
from helpers import CITY, city, cli

import gpupps as gp
from bench.cluster import local_cluster

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.mark.slow
def test_a_cluster_gives_one_machines_counts_even_when_a_worker_dies():
    design, seen = city([9, 13, 19]), []
    with local_cluster() as (client, workers):
        printed = cli(
            "simulate",
            CITY,
            "--n",
            10,
            "--seed",
            1,
            "--json",
            "--scheduler",
            client.scheduler.address,
        )
        assert (
            json.loads(printed.stdout)["counts"]
            == gp.simulate(city(), 10**6, seed=1).counts.tolist()
        )

        def kill_one(done, total):
            seen.append(done)
            if done > total / 8:
                workers[0].kill()

        found = gp.simulate(
            design, 4e7, seed=1, executor=client, progress=kill_one, checkpoint="saved"
        )
        assert len(client.nthreads()) == 1
        assert (found.backend, seen[-1]) == ("cpu", 4e7)
        assert np.array_equal(found.pair_counts, gp.simulate(design, 4e7, seed=1).pair_counts)
        assert np.array_equal(found.counts, gp.simulate(design, 4e7, checkpoint="saved").counts)

        client.run(exec, "import gpupps.methods.stream as stream; stream.STREAM_VERSION = 2")
        with pytest.raises(gp.BackendError, match="another stream version"):
            gp.simulate(design, 99, executor=client)
