const TIME = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?$/

/** The epoch milliseconds of an ISO 8601 date and time, or `NaN`. Without a zone it is local. */
export function parseTime(text: string): number {
  const [, day] = TIME.exec(text) ?? []
  // `Date.parse` would take 30 February for a day in March.
  const exists = day !== undefined && new Date(day).toJSON()?.startsWith(day)
  return exists ? Date.parse(text.replace(' ', 'T')) : Number.NaN
}
