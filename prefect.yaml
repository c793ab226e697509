# The job on a Prefect work pool. docs/operations.md has the commands, and the simpler `pvt serve`.
name: pvt-pipeline

# Nothing is fetched: the worker's environment has pvt-pipeline installed. Run in a folder of the worker's
# that has no `flows` of its own.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $PVT_FOLDER }}"

deployments:
  - name: nightly
    entrypoint: flows.orchestration.scheduled.scheduled_run
    parameters:
      # Read afresh by every run, in the folder above. Passwords stay in the worker's environment.
      config: pvt.toml
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool:
      name: pvt
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
