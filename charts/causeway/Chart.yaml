apiVersion: v2
name: causeway
description: The operator of Causeway, an always-writable, causally consistent CRDT store
type: application
version: 0.1.0
appVersion: 0.1.0
# The CRD's rules use CEL's quantity library and optional fields.
kubeVersion: ">=1.30.0-0"
