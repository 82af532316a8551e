# Pages for logging in, registering, one's own account and administration. See docs/pages.md.
# They are static files that call accounts.yaml, or the part of it in auth.yaml, so a config takes both:
#   apis:
#     auth: !include jmpapi:accounts.yaml
#     pages: !include jmpapi:pages.yaml
title: Pages
hide: true

x-page-headers: &page-headers
  Content-Security-Policy: >-
    default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self';
    base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'
  Referrer-Policy: same-origin
  # So that Back, after logging out, does not show what the page held.
  Cache-Control: no-store

# Locations are relative, like every URL in the pages, so that a proxy may put a prefix before them.
endpoints:
  /ui:
    get: {handler: redirect, location: ui/account, code: 302}
    /:
      get: {handler: redirect, location: account, code: 302}
    /login:
      get: {resource: pages/login.html, headers: *page-headers}
    /register:
      get: {resource: pages/register.html, headers: *page-headers}
    /(account|users|user|groups|group|settings):
      get: {resource: pages/app.html, headers: *page-headers}
    # These are served only beside accounts.yaml, so that they shadow no page which a site on auth.yaml made for itself.
    /(security|keys):
      get:
        - {handler: site, into: jmpapi-site}
        - if: "{jmpapi-site.accounts}"
          then: {resource: pages/app.html, headers: *page-headers}
    /(reset|verify|login-link|confirmed):
      get:
        - {handler: site, into: jmpapi-site}
        - if: "{jmpapi-site.accounts}"
          then: {resource: pages/errand.html, headers: *page-headers}
    /assets/site\.json:
      get:
        - {handler: site, into: jmpapi-site}
        - reply: "{jmpapi-site}"
    /assets/logo:
      get:
        # An SVG file can hold scripts.
        headers: {Content-Security-Policy: "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"}
        steps:
          - handler: site-logo
          - resource: pages/assets/icon.svg
    /assets/.*:
      get: {resource: pages/assets, prefix: 10}

  # Where password managers send someone who wants to change their password.
  /\.well-known/change-password:
    get: {handler: redirect, location: "../ui/account#password", code: 302}
