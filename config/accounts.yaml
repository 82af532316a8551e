# All of auth.yaml and recheck.yaml, and with them mail, second factors, passkeys, keys and tokens. See docs/accounts.md.
# List it first under `apis`, in place of those two:
#   apis:
#     auth: !include jmpapi:accounts.yaml
---
!merge
- !include auth.yaml
- !include accounts/sessions.yaml
- !include accounts/mail.yaml
- !include accounts/second-factors.yaml
- !include accounts/passkeys.yaml
- !include accounts/programs.yaml
- !include accounts/admin.yaml
