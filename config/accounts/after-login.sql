CALL jmpapi_session_opened(
  {session.id}, {~request.headers.user-agent}, {request.ip}, {options.login-require-verified-email})
