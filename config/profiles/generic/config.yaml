# For PBS, SGE, LSF and others: add your scheduler's cluster-generic-submit-cmd. See docs/clusters.md.
executor: cluster-generic
jobs: 100
retries: 2 # each retry doubles the requests
latency-wait: 60
rerun-incomplete: true
