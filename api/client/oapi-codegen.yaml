package: client
output: client.gen.go
generate:
  models: true
  client: true
compatibility:
  # Otherwise a new enum value could rename the constants of another enum.
  always-prefix-enum-values: true
output-options:
  name-normalizer: ToCamelCaseWithInitialisms
  prefer-skip-optional-pointer-on-container-types: true
  skip-client-response-content-type: true
  skip-response-body-getters: true
  content-types:
    Problem: ['^application/problem\+json$']
  # An HTTP client cannot follow a websocket, and getSpec would bring in a YAML library.
  exclude-operation-ids: [watchKey, watchCanvas, getSpec]
