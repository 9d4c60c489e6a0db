version: "2"

linters:
  default: standard
  disable:
    - govet # `make lint` runs go vet itself
  enable:
    - copyloopvar
    - errorlint
    - gocritic
    - gocyclo
    - intrange
    - misspell
    - modernize
    - nilerr
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    gocyclo:
      min-complexity: 18
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
