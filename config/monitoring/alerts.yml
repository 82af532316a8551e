# `page` means that users are failing now. `ticket` can wait for the morning.
groups:
  - name: jmpapi
    rules:
      - alert: JmpapiAllDown
        expr: absent(up{job="jmpapi"} == 1)
        for: 1m
        labels:
          severity: page
        annotations:
          summary: No gateway answers. See journalctl -u jmpapi.

      - alert: JmpapiManyErrors
        expr: |-
          sum(rate(jmpapi_http_requests_total{status=~"5..", route!~"/healthz|/readyz|/metrics"}[5m]))
            / sum(rate(jmpapi_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.05
          and sum(rate(jmpapi_http_requests_total{status=~"5..", route!~"/healthz|/readyz|/metrics"}[5m])) > 0.1
        for: 5m
        labels:
          severity: page
        annotations:
          summary: Over 5% of requests fail. The dashboard shows which routes, and the log says why.

      - alert: JmpapiDatabaseDown
        expr: max by (instance) (jmpapi_sql_server_up) == 0
        for: 2m
        labels:
          severity: page
        annotations:
          summary: "{{ $labels.instance }} can reach no database server."

      - alert: JmpapiDown
        expr: up{job="jmpapi"} == 0
        for: 5m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: JmpapiDatabaseServerDown
        expr: jmpapi_sql_server_up == 0
        for: 10m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} cannot use the database server {{ $labels.server }}."

      - alert: JmpapiSlow
        expr: histogram_quantile(0.99, sum by (le)
          (rate(jmpapi_http_request_duration_seconds_bucket{route!~"/healthz|/readyz|/metrics"}[5m]))) > 1
        for: 15m
        labels:
          severity: ticket
        annotations:
          summary: Over 1% of requests take more than a second.

      - alert: JmpapiShedding
        expr: rate(jmpapi_sql_errors_total{kind="busy"}[5m]) > 0.1
        for: 10m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} turns statements away. Look for slow ones before you raise db-pool-size."

      - alert: JmpapiThreadsBusy
        expr: avg_over_time(jmpapi_event_loop_lag_seconds[5m]) > 0.1
        for: 10m
        labels:
          severity: ticket
        annotations:
          summary: The {{ $labels.thread }} threads of {{ $labels.instance }} are short of CPU.

      - alert: JmpapiConnectionsRefused
        expr: increase(jmpapi_http_connections_refused_total[10m]) > 0
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} has reached max-connections."

      - alert: JmpapiReloadFailed
        expr: jmpapi_last_reload_successful == 0
        for: 5m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} serves an old config, and may not start with the new one."

      - alert: JmpapiRestarting
        expr: changes(jmpapi_start_time_seconds[30m]) > 3
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."

      - alert: JmpapiThreadReplaced
        expr: increase(jmpapi_http_thread_restarts_total[30m]) + increase(jmpapi_sql_thread_restarts_total[30m]) > 0
        labels:
          severity: ticket
        annotations:
          summary: A thread of {{ $labels.instance }} failed and was replaced. The log has the error.

      - alert: JmpapiRedisDown
        expr: jmpapi_redis_up == 0 and jmpapi_redis_configured == 1
        for: 5m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} has lost Redis, so its limits are its own and it hears of logouts late."

      - alert: JmpapiPasswordGuessing
        expr: sum(rate(jmpapi_logins_total{outcome=~"failure|refused"}[5m])) > 5
        for: 15m
        labels:
          severity: ticket
        annotations:
          summary: Over five logins a second fail or are refused. The audit lines have the addresses.

      - alert: JmpapiLogDropped
        expr: increase(jmpapi_log_dropped_total[10m]) > 0
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} drops log lines, which may be audit lines."

      - alert: JmpapiTimeseriesFailing
        expr: sum by (instance, timeseries) (increase(jmpapi_timeseries_runs_total{outcome="failure"}[10m])) > 0
        for: 20m
        labels:
          severity: ticket
        annotations:
          summary: The timeseries {{ $labels.timeseries }} keeps failing on {{ $labels.instance }}.
