telemetry: off
extends: [recommended-strict]
apis:
  bitfield:
    root: ../openapi.yaml
