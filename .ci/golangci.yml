version: "2"

run:
  relative-path-mode: gomod # paths start at the root, not beside this file

# The standard set, and linters whose findings are bugs. Style is gofmt's job.
linters:
  default: standard
  enable:
    - bidichk
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - makezero
    - nilnesserr
    - reassign
    - wastedassign
  settings:
    errorlint:
      errorf: false # %v hides a cause from errors.Is on purpose
    staticcheck:
      checks: ["SA*", "S1*"]
  exclusions:
    presets:
      - std-error-handling
    rules:
      - linters: [staticcheck] # nhooyr.io/websocket has only moved to another path
        text: "SA1019: .*coder now maintains this library"
    paths:
      - node_modules

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
