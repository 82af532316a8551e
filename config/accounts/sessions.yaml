# Part of accounts.yaml: what a session knows, the list of devices, and confirming a login.
args:
  code: {min: 1, max: 64, help: "A code from an authenticator app, or a recovery code."}
  passkey: {type: dict, help: "The browser's answer, as its toJSON() gives it."}
  label: {min: 1, max: 64, pattern: '\P{Cc}*[^\pZ\p{Cc}]\P{Cc}*', help: A name to know it by.}

endpoints:
  /.*:
    any:
      sql: CALL jmpapi_account_session({session.id})
      recheck: CALL jmpapi_account_recheck({session.ids})
      sweep: CALL jmpapi_account_sweep()
      keys: CALL jmpapi_key_session({session.id})
      token-user: CALL jmpapi_token_user({session.provider}, {session.provider_id})

  /login:
    get|post:
      then:
        after-sql: !include-raw after-login.sql
      else:
        after-sql: !include-raw after-login.sql

  /login/{provider}:
    get:
      after-sql: !include-raw after-login.sql

  /logout:
    put|post:
      handler: null
      sql: null
      steps:
        - {handler: pending-login, into: pending}
        - {if: "{pending}", then: {sql: "CALL jmpapi_drop_pending({pending})", return: pass}}
        - {handler: logout, sql: "CALL jmpapi_account_logout({session.id})"}

  /users:
    /{id}:
      delete:
        sql: null
        steps:
          # This gateway may not have heard yet that the session has ended.
          - {sql: "CALL jmpapi_require_session({session.uid}, {session.id})", return: pass}
          - {sql: "CALL jmpapi_user_delete({args.id})"}

  # All that someone may reach who lacks the second factor which second-factor-groups demands of them.
  /account(/features|/confirm|/totp|/passkeys|/passkeys/options|/passkeys/login)?:
    any: {hide: true, handler: session, enrolling: true}

  /account:
    max-body-size: 64KB
    demand: session
    get:
      help: The state of your account's email, password and second factors.
      allow: [$authenticated]
      sql: CALL jmpapi_account_get({session.uid})
      return: json

    /features:
      get:
        help: Which ways to log in and to recover an account this site offers.
        steps:
          - {handler: passkeys-offered, into: has_passkeys}
          - if: "{~options.mail-from:b}"
            then: {reply: {mail: true, login_links: "{options.login-links}", passkeys: "{has_passkeys}"}}
            else: {reply: {mail: false, login_links: false, passkeys: "{has_passkeys}"}}

    /confirm:
      post:
        help: Make your login recent, by one of these proofs. The session gets a new ID.
        allow: [$authenticated]
        args:
          password: {optional: true, max: 1024, help: Your password.}
          code: {inherit: code, optional: true}
          passkey: {inherit: passkey, optional: true}
        rate-limit: login
        handler: login
        proof: confirm
        before:
          if: "{~args.password}"
          then:
            - {sql: "CALL jmpapi_password_of_user({previous.uid})", return: dict, into: stored}
            - verify-password: "{args.password}"
              hash: "{stored.hash}"
              salt: "{stored.salt}"
              error: The password is wrong
          else:
            if: "{~args.passkey}"
            then: !include check-passkey.yaml
            else:
              if: "{~args.code}"
              then:
                - {sql: "CALL jmpapi_code_attempt({previous.uid}, TRUE)", return: dict, into: totp}
                - {verify-totp: "{args.code}", sealed: "{totp.sealed}", or-recovery-code: true, into: code}
        sql: >
          CALL jmpapi_confirm({session.id}, {previous.uid}, {previous.id}, {~stored.hash},
            {~totp.id}, {~code.step}, {~code.recovery_digest}, {~passkey.id}, {~answer.challenge}, {~answer.counter})
        after-sql: !include-raw after-login.sql

    /sessions:
      allow: [$authenticated]
      get:
        help: Your sessions, this one first, each with its device and a handle to end it by.
        sql: CALL jmpapi_device_list({session.uid}, {session.id}, {options.session-max-lifetime} DIV 1000)
        return: json
      /{id}:
        delete:
          help: End one of your sessions.
          args:
            id: {max: 64, help: Its handle in the list.}
          demand: sensitive
          sql: CALL jmpapi_device_end({session.uid}, {session.id}, {args.id})
          refresh-sessions: "{session.uid}"
          audit: session-ended
