"""Estimate: run the lab checks and every correlation on each shard whose rows, decisions or settings have changed."""

from itertools import count

from flows.shards.partials import Shards
from flows.shards.plan import Group, Rows, ShardJob, plan_shards
from flows.shards.shared_ids import regrouped, sharing_an_oil
from flows.steps.context import Job
from flows.steps.decide import Decided
from flows.store.manifest import Shard


def estimate(job: Job, rows: Rows, decided: Decided) -> Shards:
    numbers, shard_rows = count(), job.settings.shard_rows

    def is_current(shard: Shard) -> bool:
        is_whole = job.are_intact(shard.files.values()) and job.space.has_partials(shard)
        return is_whole and (shard.recipe, shard.decisions) == (
            job.recipe.fingerprint,
            decided.of_shards.get(shard.name),
        )

    def computed(step: str, groups: list[Group]) -> list[Shard]:
        from flows.shards.computation import compute_shard

        work = [ShardJob(job.space, job.recipe, next(numbers), group, decided.rulings) for group in groups]
        return [shard for shard in job.runner.each(step, compute_shard, work) if shard.files]

    earlier = job.last_run.shards if job.last_run else []
    shards, groups = plan_shards(rows, earlier, [shard.name for shard in earlier if is_current(shard)], shard_rows)
    if groups:
        shards += computed("Estimate with each correlation", groups)
        if sharing := sharing_an_oil(shards, job.space):
            shards = [shard for shard in shards if shard not in sharing]
            shards += computed("Estimate the oils of several sources", regrouped(sharing, shard_rows))
    for table, read in (("measurements", "rows_accepted"), ("rejected", "rows_rejected")):
        held = sum(shard.files[table].rows for shard in shards if table in shard.files)
        if held != (expected := sum(getattr(source, read) for source in rows.sources)):
            raise RuntimeError(f"{table} would hold {held} rows where {expected} were read")
    return Shards(job.space, shards)
