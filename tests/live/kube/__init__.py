"""Enough of Kubernetes to run the chart's manifests as processes, inside `run_enclosed`.

    image      the read-only root that containers share
    pod        the kubelet: namespaces, volumes, environment, probes, hooks and restarts
    network    pod addresses, DNS names, and Services and NetworkPolicies as nftables rules
    kuberay    the pods, Service and Job that the operator makes of a RayCluster
    cluster    the controllers, and Helm's install, upgrade and test

There is one node. Scheduling, limits on resources and disruption budgets are not played.
"""
