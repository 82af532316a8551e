# Part of accounts.yaml: authenticator apps, recovery codes, and finishing a login with either.
endpoints:
  /account:
    /second-factor:
      get:
        help: Which second factors can finish the login that is waiting.
        steps:
          - {handler: pending-login, into: pending}
          - {sql: "CALL jmpapi_pending_factors({pending})", return: json}
      post:
        help: Finish a login that answered with the reason second-factor.
        args:
          code: {inherit: code}
        rate-limit: login
        handler: login
        proof: second-factor
        before:
          - {handler: pending-login, into: pending}
          - {sql: "CALL jmpapi_pending_code_attempt({pending})", return: dict, into: totp}
          - {verify-totp: "{args.code}", sealed: "{totp.sealed}", or-recovery-code: true, into: code}
        sql: CALL jmpapi_code_login({session.id}, {pending}, {totp.id}, {code.step}, {code.recovery_digest})
        after-sql: !include-raw after-login.sql

    /totp:
      allow: [$authenticated]
      demand: sensitive
      post:
        help: Get a secret for an authenticator app. Nothing changes until you send a code from it.
        rate-limit: login
        steps:
          - {make-totp: "{session.user}", into: totp}
          - {sql: "CALL jmpapi_totp_begin({session.uid}, {session.id}, {totp.sealed})", return: pass}
          - reply: {secret: "{totp.secret}", uri: "{totp.uri}", qr: "{totp.qr}"}
      put:
        help: Turn the app on, and get new recovery codes. Your other sessions end.
        args:
          code: {inherit: code, help: The code that the app shows.}
        steps:
          - {sql: "CALL jmpapi_code_attempt({session.uid}, FALSE)", return: dict, into: totp}
          - {verify-totp: "{args.code}", sealed: "{totp.sealed}", into: code}
          - {handler: make-recovery-codes, into: recovery}
          - sql: CALL jmpapi_totp_activate({session.uid}, {session.id}, {totp.id}, {code.step}, {recovery.digests})
            return: pass
            refresh-sessions: "{session.uid}"
            audit: totp-added
          - reply: {recovery_codes: "{recovery.codes}"}
      delete:
        help: Turn the app off.
        sql: CALL jmpapi_totp_remove({session.uid}, {session.id})
        refresh-sessions: "{session.uid}"
        audit: totp-removed

    /recovery-codes:
      post:
        help: Get new recovery codes in place of the old.
        allow: [$authenticated]
        demand: sensitive
        steps:
          - {handler: make-recovery-codes, into: recovery}
          - sql: CALL jmpapi_recovery_codes_renew({session.uid}, {session.id}, {recovery.digests})
            return: pass
            audit: recovery-codes-renewed
          - reply: {recovery_codes: "{recovery.codes}"}
