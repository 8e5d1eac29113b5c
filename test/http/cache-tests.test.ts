import { readFileSync } from 'node:fs'
import { getResults, runTests } from 'http-cache-tests/client/runner.mjs'
import { determineTestResult } from 'http-cache-tests/lib/display.mjs'
import handleConfig from 'http-cache-tests/server/handle-config.mjs'
import handleState from 'http-cache-tests/server/handle-state.mjs'
import handleTest from 'http-cache-tests/server/handle-test.mjs'
import suites from 'http-cache-tests/tests/index.mjs'
import { beforeAll, expect, test, vi } from 'vitest'
import { cachedFetch } from '../../src/http/index.js'
import { open } from '../../src/index.js'
import { listen } from './server.js'

const HANDLERS = { config: handleConfig, state: handleState, test: handleTest }
const PAUSE = 3000
const cases = suites.flatMap((suite) => suite.tests).filter((it) => !it.browser_skip)

function route(request, response) {
  const [, name, ...rest] = new URL(request.url, 'http://127.0.0.1').pathname.split('/')
  // Some cases send a body that only the end of the connection delimits.
  response.shouldKeepAlive = false
  // Node would date the response by the real clock.
  const { writeHead } = response
  response.writeHead = (...args) => {
    if (!response.hasHeader('date')) response.setHeader('date', new Date().toUTCString())
    return writeHead.apply(response, args)
  }
  HANDLERS[name](rest, request, response)
}

/** The suite sleeps between requests. Here the clock jumps instead, for server and cache alike. */
function withoutSleeping(fetch) {
  const late = new Set()
  for (const { id, requests } of cases) {
    requests.forEach((request, index) => {
      if ('pause_after' in request) late.add(`${id} ${index + 2}`)
      delete request.pause_after
    })
  }
  return (url, init) => {
    const headers = new Headers(init?.headers)
    const paused = late.has(`${headers.get('test-id')} ${headers.get('req-num')}`)
    vi.setSystemTime(Date.now() + (paused ? PAUSE : 1))
    return fetch(url, init)
  }
}

beforeAll(async () => {
  const server = await listen(route)
  const store = await open('memory:')
  vi.useFakeTimers({ toFake: ['Date'] })
  try {
    await runTests(suites, withoutSleeping(cachedFetch(store)), true, server.url, 1)
  } finally {
    vi.useRealTimers()
    await Promise.all([server.close(), store.close()])
  }
}, 300_000)

function grade(kind) {
  const results = getResults()
  const ids = cases.filter((it) => (it.kind ?? 'required') === kind).map((it) => it.id)
  const missed = ids.filter((id) => determineTestResult(suites, id, results, true)[2] !== '✅')
  return { total: ids.length, passed: ids.length - missed.length, missed }
}

test.each([
  ['required', 147, 129],
  ['optimal', 68, 58],
])('of the %s tests of http-cache-tests, %i in all, at least %i pass', (kind, all, least) => {
  const { total, passed, missed } = grade(kind)
  expect(total).toBe(all)
  expect(
    passed,
    missed.map((id) => `${id}: ${getResults()[id]}`).join('\n'),
  ).toBeGreaterThanOrEqual(least)
})

test('the manual gives the score, and lists exactly the tests that are missed', () => {
  const manual = readFileSync(new URL('../../docs/http.md', import.meta.url), 'utf8')
  const grades = [grade('required'), grade('optimal')]
  const listed = cases.map((it) => it.id).filter((id) => manual.includes(`\`${id}\``))
  expect(listed.sort()).toEqual(grades.flatMap((it) => it.missed).sort())
  for (const { passed, total } of grades) expect(manual).toContain(`${passed} of ${total}`)
})
