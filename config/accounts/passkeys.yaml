# Part of accounts.yaml: passkeys.
endpoints:
  /account:
    /passkeys:
      allow: [$authenticated]
      get:
        help: Your passkeys.
        sql: CALL jmpapi_passkey_list({session.uid})
        return: list
      post:
        help: Add a passkey. If it is your first second factor, your other sessions end and you get recovery codes.
        args:
          name: {inherit: label, default: Passkey}
          passkey: {inherit: passkey}
        demand: sensitive
        steps:
          - {verify-new-passkey: "{args.passkey}", user: "{session.uid}", into: passkey}
          - {handler: make-recovery-codes, into: recovery}
          - sql: >
              CALL jmpapi_passkey_add({session.uid}, {session.id}, {args.name}, {passkey.challenge}, {passkey.id},
                {passkey.public_key}, {passkey.counter}, {recovery.digests})
            return: dict
            into: added
            refresh-sessions: "{session.uid}"
            audit: passkey-added
          - if: "{added.is_first}"
            then: {reply: {id: "{added.id}", recovery_codes: "{recovery.codes}"}}
            else: {reply: {id: "{added.id}", recovery_codes: null}}

      /options:
        post:
          help: What to give navigator.credentials.create().
          demand: sensitive
          steps:
            - {sql: "CALL jmpapi_passkey_ids({session.uid}, NULL)", return: list, into: credentials}
            - {handler: passkey-creation, user: "{session.uid}", name: "{session.user}", credentials: "{credentials}"}

      /login:
        allow: ["*"]
        post:
          help: What to give navigator.credentials.get(), to log in or to confirm a login.
          steps:
            - {handler: pending-login, into: pending}
            - {sql: "CALL jmpapi_passkey_ids({~session.uid}, {pending})", return: list, into: credentials}
            - {handler: passkey-request, credentials: "{credentials}"}
        put:
          help: Log in with a passkey, or finish a login that needs a second factor.
          args:
            passkey: {inherit: passkey}
          rate-limit: login
          handler: login
          proof: passkey
          before:
            - {handler: pending-login, into: pending}
            - !include check-passkey.yaml
          sql: >
            CALL jmpapi_passkey_login({session.id}, {pending}, {passkey.id}, {answer.challenge}, {answer.counter},
              {answer.user_verified})
          after-sql: !include-raw after-login.sql

      /{id}:
        args:
          id: {type: u32}
        put:
          help: Rename a passkey.
          args:
            name: {inherit: label}
          sql: CALL jmpapi_passkey_change({session.uid}, {session.id}, {args.id}, {args.name})
        delete:
          help: Remove a passkey.
          demand: sensitive
          sql: CALL jmpapi_passkey_change({session.uid}, {session.id}, {args.id}, NULL)
          refresh-sessions: "{session.uid}"
          audit: passkey-removed
