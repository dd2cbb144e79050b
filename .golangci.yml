version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars

  settings:
    # Imports run one way: cmd → provider → login → storage → migrations. Tests may wire up the layers above theirs.
    depguard:
      rules:
        product:
          files: ["!$test", "!${base-path}/cmd/**"]
          deny:
            - { pkg: qrp.example/qrp/cmd, desc: cmd is the highest layer }
        login:
          files: ["${base-path}/login/**", "!$test"]
          deny:
            - { pkg: qrp.example/qrp/provider, desc: "provider imports login, not the reverse" }
            - { pkg: github.com/zitadel/oidc, desc: login knows nothing of OAuth }
        storage:
          files: ["${base-path}/storage/**", "!$test"]
          deny:
            - { pkg: qrp.example/qrp/provider, desc: "provider imports storage, not the reverse" }
            - { pkg: qrp.example/qrp/login, desc: "login imports storage, not the reverse" }
            - { pkg: net/http, desc: storage knows nothing of HTTP }
        migrations:
          files: ["${base-path}/migrations/**", "!$test"]
          deny:
            - { pkg: qrp.example/qrp/, desc: migrations is the lowest layer }
    misspell:
      ignore-rules: [signins]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allow-types-before: "*testing.T,testing.TB" }]
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: var-naming

  exclusions:
    presets: [std-error-handling]
    rules:
      # Test helpers close the bodies that they return, which the linter cannot see.
      - { path: _test\.go, linters: [bodyclose] }

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [qrp.example/qrp]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  allow-serial-runners: true
