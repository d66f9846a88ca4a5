# See docs/clusters.md. The rules ask for memory and time by the size of the data.
executor: slurm
jobs: 100
retries: 2 # each retry doubles the requests
latency-wait: 60
rerun-incomplete: true
slurm-init-seconds-before-status-checks: 10
