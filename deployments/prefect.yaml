# Deployments for a work pool whose workers have prefect-depinf installed. docs/deploy.md has
# the commands. DEPINF_STUDY is the study file's path or URL as the workers see it, and
# DEPINF_WORK_POOL the pool's name. Deploy it once for each study.
name: depinf

build:
  - depinf_flows.deploy.study_name:
      id: study
      study: "{{ $DEPINF_STUDY }}"

# The flow is imported from the installed package, so there is nothing to pull. Without a step
# here, Prefect would record the deploying machine's folder, which a worker does not have.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  # The flow keeps scheduled runs from overlapping. Add no concurrency_limit: on a default server,
  # a power cut leaves its slot taken, and every later run is cancelled.
  - name: "{{ study.name }}-scheduled"
    description: Publish whatever is new or corrected.
    entrypoint: depinf_flows.flow.run_study
    parameters:
      study: "{{ $DEPINF_STUDY }}"
    work_pool:
      name: "{{ $DEPINF_WORK_POOL }}"
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC

  - name: "{{ study.name }}-backfill"
    description: Recompute the chosen sites and waves, and keep the others' rows.
    entrypoint: depinf_flows.flow.run_study
    parameters:
      study: "{{ $DEPINF_STUDY }}"
      force: true
    work_pool:
      name: "{{ $DEPINF_WORK_POOL }}"
