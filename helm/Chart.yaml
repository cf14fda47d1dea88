apiVersion: v2
name: trunkline
description: A softswitch for SS7 and SIP in which a crash loses no call. It needs the KubeRay operator.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0" # gRPC probes
keywords: [softswitch, ss7, isup, sip, ray]
