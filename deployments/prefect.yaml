# Deployments for a work pool whose workers have prefect-depinf installed. docs/operations.md has
# the commands. DEPINF_STUDY is the study file's path or URL as the workers see it, and
# DEPINF_WORK_POOL the pool's name.
name: depinf

# The flow is imported from the installed package, so there is nothing to pull. Without a step
# here, Prefect would record the deploying machine's folder, which a worker does not have.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: scheduled
    description: Publish whatever is new or corrected.
    entrypoint: depinf_flows.flow.run_study
    parameters:
      study: "{{ $DEPINF_STUDY }}"
    work_pool:
      name: "{{ $DEPINF_WORK_POOL }}"
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW

  - name: backfill
    description: Recompute the chosen sites and waves, and keep the others' rows.
    entrypoint: depinf_flows.flow.run_study
    parameters:
      study: "{{ $DEPINF_STUDY }}"
      force: true
    work_pool:
      name: "{{ $DEPINF_WORK_POOL }}"
