# An interactive reference to the whole API at /reference, and its OpenAPI document at /openapi.json.
# Anyone may read them. See docs/openapi.md for how to restrict that.
#   apis:
#     reference: !include jmpapi:reference.yaml
title: Reference
hide: true

endpoints:
  /openapi\.json:
    get: {handler: spec}

  # Every URL in the page is relative, so that a proxy may put a prefix before it.
  /reference:
    get:
      resource: reference/index.html
      headers:
        Content-Security-Policy: >-
          default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';
          form-action 'none'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script';
          trusted-types 'none'
        Referrer-Policy: same-origin
    /:
      get: {handler: redirect, location: ../reference, code: 302}
    /assets/.+:
      get:
        # One file builds the elements of this page and of the account pages, which need not be included.
        if: {"=": ["{request.path}", /reference/assets/lib/dom.js]}
        then: {resource: pages/assets/lib/dom.js}
        else: {resource: reference/assets, prefix: 17}
