"""Times the `implicit` library on a matrix that the speed benchmark wrote, and prints the result as JSON."""

import json
import sys
import time

import numpy as np
from implicit.cpu._als import calculate_loss
from implicit.cpu.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix

LISTED_USERS = 2000


def main(folder: str, job: dict[str, int]) -> None:
    offsets, indices = (np.fromfile(f"{folder}/{name}", np.int32) for name in ("offsets", "indices"))
    # The library takes a confidence as given, with no "1 +".
    confidence = 1 + np.float32(job["alpha"]) * np.fromfile(f"{folder}/values", np.float32)
    matrix = csr_matrix((confidence, indices, offsets), shape=(job["users"], job["items"]))
    model = AlternatingLeastSquares(
        factors=job["rank"],
        regularization=job["ridge"],
        iterations=job["iterations"],
        num_threads=job["threads"],
        random_state=1,
    )
    started = time.perf_counter()
    model.fit(matrix, show_progress=False)
    fit = time.perf_counter() - started

    users = np.arange(min(LISTED_USERS, job["users"]))
    started = time.perf_counter()
    model.recommend(users, matrix[users], N=100)
    lists = (time.perf_counter() - started) * job["users"] / len(users)

    # Its loss is a mean over all pairs, by confidence. Ours is per seen pair.
    total_confidence = confidence.sum(dtype=np.float64) + job["users"] * job["items"] - matrix.nnz
    factors = (side.astype(np.float64) for side in (model.user_factors, model.item_factors))
    loss = calculate_loss(matrix, *factors, job["ridge"], num_threads=job["threads"])
    print(json.dumps({"fit": fit, "lists": lists, "loss": loss * total_confidence / matrix.nnz}))


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
