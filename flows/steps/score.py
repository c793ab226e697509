"""Score: merge the shards' partial sums into each region's error statistics and data ranges."""

from flows.fingerprints import digest
from flows.shards.partials import Shards
from flows.shards.shared_ids import shared_id_warnings
from flows.steps.context import Job, Written
from pvt_transforms.correlations import catalogue
from pvt_transforms.scoring.data_ranges import merge_ranges, ranges_of
from pvt_transforms.scoring.statistics import merge_sums, statistics_of
from schemas.tables import CORRELATIONS, DATA_RANGES, ERROR_STATISTICS

_TABLES = (ERROR_STATISTICS, DATA_RANGES, CORRELATIONS)


def score(job: Job, shards: Shards) -> Written:
    fingerprint = digest(shards.names, job.recipe.fingerprint)

    def write(_: object) -> Written:
        sums, ranges = shards.merged("sums", merge_sums), shards.merged("ranges", merge_ranges)
        files = list(map(job.space.write, _TABLES, (statistics_of(sums), ranges_of(ranges), catalogue())))
        return Written("score", fingerprint, files, shared_id_warnings(shards.all))

    kept = job.kept("score", fingerprint, *(table.name for table in _TABLES))
    return kept or job.runner.step("Score the correlations", write)
