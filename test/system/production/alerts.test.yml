# promtool test rules alerts.test.yml
# Each alert is quiet while all is well or a fault is brief, and then fires.
rule_files: [../../../config/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="jmpapi", instance="a"}', values: 0x30}
      - {series: 'up{job="jmpapi", instance="b"}', values: 1x9 0x20}
    alert_rule_test:
      - {alertname: JmpapiAllDown, eval_time: 9m}
      - alertname: JmpapiAllDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No gateway answers. See journalctl -u jmpapi.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_http_requests_total{route="/a", status="200"}', values: 0+600x40}
      - {series: 'jmpapi_http_requests_total{route="/a", status="503"}', values: 0+6x19 120+120x20}
      - {series: 'jmpapi_http_requests_total{route="/readyz", status="503"}', values: 0+600x40}
    alert_rule_test:
      - {alertname: JmpapiManyErrors, eval_time: 19m}
      - alertname: JmpapiManyErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: Over 5% of requests fail. The dashboard shows which routes, and the log says why.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_sql_server_up{instance="a", server="db1"}', values: 0x30}
      - {series: 'jmpapi_sql_server_up{instance="a", server="db2"}', values: 1x9 0x20}
    alert_rule_test:
      - {alertname: JmpapiDatabaseDown, eval_time: 9m}
      - alertname: JmpapiDatabaseDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: a can reach no database server.

  - interval: 1m
    input_series:
      - {series: 'up{job="jmpapi", instance="a"}', values: 1 0 0 1x6 0x20}
    alert_rule_test:
      - {alertname: JmpapiDown, eval_time: 2m}
      - alertname: JmpapiDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, job: jmpapi}
            exp_annotations:
              summary: a does not answer.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_sql_server_up{instance="a", server="db1"}', values: 0x30}
      - {series: 'jmpapi_sql_server_up{instance="a", server="db2"}', values: 1x30}
    alert_rule_test:
      - {alertname: JmpapiDatabaseServerDown, eval_time: 5m}
      - alertname: JmpapiDatabaseServerDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, server: db1}
            exp_annotations:
              summary: a cannot use the database server db1.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_http_request_duration_seconds_bucket{route="/a", le="1"}', values: 0+100x19 2000+90x30}
      - {series: 'jmpapi_http_request_duration_seconds_bucket{route="/a", le="2.5"}', values: 0+100x50}
      - {series: 'jmpapi_http_request_duration_seconds_bucket{route="/a", le="+Inf"}', values: 0+100x50}
    alert_rule_test:
      - {alertname: JmpapiSlow, eval_time: 19m}
      - alertname: JmpapiSlow
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Over 1% of requests take more than a second.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_sql_errors_total{instance="a", kind="busy"}', values: 0 500x19 500+60x30}
      - {series: 'jmpapi_sql_errors_total{instance="a", kind="rejected"}', values: 0+600x50}
    alert_rule_test:
      - {alertname: JmpapiShedding, eval_time: 15m}
      - alertname: JmpapiShedding
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, kind: busy}
            exp_annotations:
              summary: a turns statements away. Look for slow ones before you raise db-pool-size.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_event_loop_lag_seconds{instance="a", thread="http"}', values: 0.01x19 0.3x30}
    alert_rule_test:
      - {alertname: JmpapiThreadsBusy, eval_time: 19m}
      - alertname: JmpapiThreadsBusy
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, thread: http}
            exp_annotations:
              summary: The http threads of a are short of CPU.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_http_connections_refused_total{instance="a"}', values: 7x19 9x10}
    alert_rule_test:
      - {alertname: JmpapiConnectionsRefused, eval_time: 19m}
      - alertname: JmpapiConnectionsRefused
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: a has reached max-connections.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_last_reload_successful{instance="a"}', values: 1 0 0 1x6 0x20}
    alert_rule_test:
      - {alertname: JmpapiReloadFailed, eval_time: 2m}
      - alertname: JmpapiReloadFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: a serves an old config, and may not start with the new one.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_start_time_seconds{instance="a"}', values: 1x4 2x9 3 4 5x10}
    alert_rule_test:
      - {alertname: JmpapiRestarting, eval_time: 14m}
      - alertname: JmpapiRestarting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: a keeps restarting.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_http_thread_restarts_total{instance="a"}', values: 0x30}
      - {series: 'jmpapi_sql_thread_restarts_total{instance="a"}', values: 0x9 1x20}
    alert_rule_test:
      - {alertname: JmpapiThreadReplaced, eval_time: 9m}
      - alertname: JmpapiThreadReplaced
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: A thread of a failed and was replaced. The log has the error.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_redis_up{instance="a"}', values: 1x9 0x20}
      - {series: 'jmpapi_redis_configured{instance="a"}', values: 1x30}
      - {series: 'jmpapi_redis_up{instance="b"}', values: 0x30}
      - {series: 'jmpapi_redis_configured{instance="b"}', values: 0x30}
    alert_rule_test:
      - {alertname: JmpapiRedisDown, eval_time: 9m}
      - alertname: JmpapiRedisDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: a has lost Redis, so its limits are its own and it hears of logouts late.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_logins_total{outcome="success"}', values: 0+6000x50}
      - {series: 'jmpapi_logins_total{outcome="refused"}', values: 0x19 0+600x30}
    alert_rule_test:
      - {alertname: JmpapiPasswordGuessing, eval_time: 19m}
      - alertname: JmpapiPasswordGuessing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Over five logins a second fail or are refused. The audit lines have the addresses.

  - interval: 1m
    input_series:
      - {series: 'jmpapi_log_dropped_total{instance="a"}', values: 0x9 40x10}
    alert_rule_test:
      - {alertname: JmpapiLogDropped, eval_time: 9m}
      - alertname: JmpapiLogDropped
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: a drops log lines, which may be audit lines.

  - interval: 1m
    input_series:
      - {
          series: 'jmpapi_timeseries_runs_total{instance="a", timeseries="load", outcome="failure"}',
          values: 0 1x28 2+1x30,
        }
    alert_rule_test:
      - {alertname: JmpapiTimeseriesFailing, eval_time: 25m}
      - alertname: JmpapiTimeseriesFailing
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, timeseries: load}
            exp_annotations:
              summary: The timeseries load keeps failing on a.
