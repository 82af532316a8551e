# Part of accounts.yaml: all that is proved by a mailed token.
x-needs-mail: &needs-mail
  if: {not: "{~options.mail-from:b}"}
  then: {handler: status, code: 404, error: This site sends no mail. Ask its administrator.}

x-needs-links: &needs-links
  if: {not: {and: ["{~options.mail-from:b}", "{options.login-links}"]}}
  then: {handler: status, code: 404, error: This site does not offer login links}

args:
  token: {min: 1, max: 128, help: "What follows #token= in the link that was mailed."}

endpoints:
  /register:
    post:
      help: Create an account with a password, mail a link that verifies it, and reply with its ID. It does not log in.
      steps:
        - {sql: CALL jmpapi_require_registration(), return: pass}
        - {check-password: "{args.password}", unlike: ["{args.email}", "{~args.name}"]}
        - {hash-password: "{args.password}", normalize: true, into: hashed}
        - sql: CALL jmpapi_register({args.email}, {~args.name}, {hashed.hash}, {hashed.salt})
          return: u64
          into: uid
          audit: {event: user-registered, email: "{args.email}"}
        - if: "{~options.mail-from:b}"
          then:
            - {handler: make-token, into: token}
            - {sql: "CALL jmpapi_ask_verification({uid}, NULL, {token.digest})", return: dict, into: asked}
            - mail: {template: verification, to: "{asked.email}", values: {token: "{token.text}"}}
        - reply: "{uid}"

  /users:
    /{id}:
      put:
        help: Change a user. Disabling one ends their sessions and keys. Your own new email waits for its proof.
        stored-email: email
        steps:
          - {sql: "CALL jmpapi_require_session({session.uid}, {session.id})", return: pass}
          - if: {and: ["{~args.email}", {"!=": ["{args.email}", "{session.user}"]}]}
            then:
              - {demand: sensitive}
              # A 409 tells that an address has an account, so members may try only a few.
              - {if: {not: "{group.admin}"}, then: {rate-limit: login}}
              - if: {and: ["{~options.mail-from:b}", {"=": ["{args.id}", "{session.uid:u}"]}]}
                then:
                  - {handler: make-token, into: token}
                  - sql: CALL jmpapi_ask_email_change({session.uid}, {session.id}, {args.email}, {token.digest})
                    return: pass
                    audit: {event: email-change-asked, email: "{args.email}"}
                  - mail: {template: email-change, to: "{args.email}", values: {token: "{token.text}"}}
                  - &update-the-rest
                    sql: >
                      CALL jmpapi_user_update({args.id}, NULL, {~args.name}, {~args.avatar}, {~args.enabled}, {group.admin})
                    refresh-sessions: "{args.id}"
                    audit: {event: user-changed, target: "{args.id}", enabled: "{~args.enabled}"}
            # The session's address may be one that the account has left since, which must not come back unproved.
            else:
              if: {"=": ["{args.id}", "{session.uid:u}"]}
              then: *update-the-rest
          - sql: >
              CALL jmpapi_user_update({args.id}, {~args.email}, {~args.name}, {~args.avatar}, {~args.enabled},
                {group.admin})
            refresh-sessions: "{args.id}"
            audit: {event: user-changed, target: "{args.id}", email: "{~args.email}", enabled: "{~args.enabled}"}

  /account:
    /reset:
      post:
        help: Mail a link that sets a new password. The reply is the same if the address has no account.
        args:
          email: {inherit: email}
        rate-limit: login
        min-time: 200ms
        stored-email: email
        steps:
          - *needs-mail
          - {handler: make-token, into: token}
          - {sql: "CALL jmpapi_ask_by_mail({args.email}, {token.digest}, NULL)", return: dict, into: asked}
          - mail: {template: reset, to: "{asked.email}", values: {token: "{token.text}", removes: "{asked.removes}"}}
          - {handler: status, audit: {event: reset-asked, email: "{args.email}"}}
      put:
        help: Set a password by a reset's or an invitation's token. It ends all sessions, and does not log in.
        args:
          token: {inherit: token}
          new_password: {help: Not a well-known password. GET /register gives the length.}
        rate-limit: login
        steps:
          - {hash-token: "{args.token}", into: token}
          - {sql: "CALL jmpapi_token_holder({token.digest}, 'reset,invitation')", return: dict, into: holder}
          - {check-password: "{args.new_password}", unlike: ["{holder.email}", "{holder.name}"]}
          - {hash-password: "{args.new_password}", normalize: true, into: hashed}
          - sql: CALL jmpapi_reset_password({token.digest}, {hashed.hash}, {hashed.salt})
            return: dict
            into: reset
            refresh-sessions: "{holder.uid}"
            audit: {event: reset, target: "{holder.uid}"}
          - reply: {email: "{holder.email}", removed: "{reset.removed}"}

    /verification:
      post:
        help: Mail yourself a link that verifies your address.
        allow: [$authenticated]
        rate-limit: login
        steps:
          - *needs-mail
          - {handler: make-token, into: token}
          - {
              sql: "CALL jmpapi_ask_verification({session.uid}, {session.id}, {token.digest})",
              return: dict,
              into: asked,
            }
          - mail: {template: verification, to: "{asked.email}", values: {token: "{token.text}"}}
          - {handler: status}
      put:
        help: Verify an address, or finish a change of email, by its token.
        args:
          token: {inherit: token}
          password: {optional: true, max: 1024, help: "The account's password, if you are not logged in to it."}
        rate-limit: login
        steps:
          - {hash-token: "{args.token}", into: token}
          - {sql: "CALL jmpapi_token_holder({token.digest}, 'verification,email-change')", return: dict, into: holder}
          - if: "{~args.password}"
            then:
              - {sql: "CALL jmpapi_password_of_user({holder.uid})", return: dict, into: stored}
              - verify-password: "{args.password}"
                rate-limit: {burst: 10, every: 1m, key: "{holder.uid}"}
                hash: "{stored.hash}"
                salt: "{stored.salt}"
                error: The password is wrong
          - sql: CALL jmpapi_verify_email({token.digest}, {session.id}, {~stored.hash})
            return: dict
            refresh-sessions: "{holder.uid}"
            audit: {event: email-verified, target: "{holder.uid}"}
      delete:
        help: Call off a change of email that waits for its proof.
        allow: [$authenticated]
        sql: CALL jmpapi_cancel_email_change({session.uid})

    /login-link:
      post:
        help: Mail a link and a code that log in. The reply is the same if the address has no account.
        args:
          email: {inherit: email}
        rate-limit: login
        min-time: 200ms
        stored-email: email
        steps:
          - *needs-links
          - {handler: make-token, into: token}
          - {
              sql: "CALL jmpapi_ask_by_mail({args.email}, {token.digest}, {token.code_digest})",
              return: dict,
              into: asked,
            }
          - mail:
              template: login-link
              to: "{asked.email}"
              values: {token: "{token.text}", code: "{token.code}", removes: "{asked.removes}"}
          - {handler: status, audit: {event: login-link-asked, email: "{args.email}"}}
      put:
        help: Log in by a link's token, or by an email and the code that was mailed to it.
        args:
          token: {inherit: token, optional: true}
          email: {inherit: email, optional: true}
          code: {optional: true, max: 16, help: The six digits in the mail.}
        rate-limit: login
        min-time: 100ms
        handler: login
        proof: link
        before:
          - *needs-links
          - {stored-email: email}
          - {hash-token: "{~args.token}", hash-code: "{~args.code}", into: token}
          - sql: CALL jmpapi_link_login({session.id}, {token.digest}, {~args.email}, {token.code_digest})
            return: u64
            into: uid
          - {refresh-sessions: "{uid}"}
        sql: CALL jmpapi_login_rows({session.id}, TRUE)
        second-factor: CALL jmpapi_hold_login({session.id}, {~session.user}, {session.pending})
        after-sql: !include-raw after-login.sql
