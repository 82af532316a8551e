import type {CatalogQuery} from '../analysis/catalog.js'
import {Job, ownPlan} from './job.js'

/** Runs the gateway's own queries as jobs of one server. */
export function ownQueries(submit: (job: Job) => void): CatalogQuery {
  return (sql, parameters) =>
    new Promise((resolve, reject) => {
      const job = new Job(0, ownPlan(sql, 'sets'), parameters, {
        // The rows of the first result set, less its names.
        succeeded: (_, body) => resolve((JSON.parse(body?.toString() ?? '[]') as unknown[][][])[0]?.slice(1) ?? []),
        failed: (_, error) => reject(error),
      })
      // Another server's catalog would not do.
      job.attempts = Number.POSITIVE_INFINITY
      submit(job)
    })
}
