import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { expect, type Page, test } from '@playwright/test'
import { expectAccessible, tabTo } from './support/looks.js'

let server: ChildProcess | undefined
let url = ''

/** Starts what `npm run demo` starts. It comes back on the same port, which is the same origin. */
async function start() {
  const env = { ...process.env, PORT: url ? new URL(url).port : '0' }
  server = spawn(process.execPath, ['demo/serve.js'], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  for await (const line of createInterface(server.stdout)) {
    url = /http:\/\/127\.0\.0\.1:\d+\//.exec(line)?.[0] ?? ''
    if (url) return
  }
  throw new Error('The demo did not start.')
}

async function stop() {
  if (server?.kill('SIGKILL')) await once(server, 'exit')
  server = undefined
}

test.beforeEach(() => server ?? start())
test.afterAll(stop)

const country = (page: Page, name: string) =>
  page.getByRole('radio', { name: new RegExp(`^${name}`) })
const countries = (page: Page) =>
  page.getByRole('radiogroup', { name: 'Countries' }).getByRole('radio')
const notes = (page: Page) => page.getByRole('list', { name: 'Notes' }).getByRole('listitem')
const status = (page: Page) => page.locator('#country-status')

async function visit(page: Page, code: string, engine = 'lite') {
  await page.goto(`${url}?country=${code}&engine=${engine}`)
  await expect(status(page)).toBeVisible()
  await expect(page.locator('#count')).toHaveText(/^\d+ countries/)
}

async function addNote(page: Page, text: string) {
  await page.getByLabel('New note').fill(text)
  await page.keyboard.press('Enter')
  await expect(notes(page).last()).toContainText(text)
}

async function notesOnServer(code: string) {
  const { notes } = await (await fetch(`${url}api/countries/${code}`)).json()
  return notes.map((note) => note.text)
}

test('an answer is a miss, then a hit, then stale, then renewed', async ({ page }) => {
  const now = Date.now()
  await page.clock.setFixedTime(now)
  await visit(page, 'PE')
  await expect(status(page)).toHaveText(/^miss \d+ ms$/)
  await page.reload()
  await expect(status(page)).toHaveText(/^hit [\d.]+ ms$/)
  const timeLeft = page.getByRole('row', { name: /countries\/PE/ }).locator('.left')
  await expect(timeLeft).toHaveText(/^fresh \d+s kept 7d$/)

  // The API's own date stays behind this clock, so the renewed answer is given none.
  await page.context().route('**/api/**', async (route) => {
    const response = await route.fetch()
    const { date: _, ...headers } = response.headers()
    await route.fulfill({ response, headers })
  })
  await page.clock.setFixedTime(now + 3_600_000)
  await expect(timeLeft).toHaveText(/^stale kept 6d 23h/)
  await country(page, 'Peru').click()
  await expect(status(page)).toHaveText(/^stale/)
  await expect(async () => {
    await country(page, 'Peru').click()
    await expect(status(page)).toHaveText(/^hit/, { timeout: 500 })
  }).toPass()
})

test('each engine has its own cache, and shows its time to the first answer', async ({ page }) => {
  const engine = (name: string) => page.getByRole('radio', { name: new RegExp(`^${name} `) })
  await visit(page, 'CL')
  await page.reload()
  await expect(engine('Lite')).toHaveAccessibleName(/(hit|stale) [\d.]+ ms$/)
  await expect(engine('SQLite')).toHaveAccessibleName(/not tried$/)
  await expect(page.getByRole('button', { name: 'Snapshot' })).toBeHidden()

  await engine('SQLite').click()
  await expect(engine('SQLite')).toHaveAccessibleName(/miss \d+ ms$/)
  await expect(engine('SQLite')).toBeChecked()
  await expect(engine('Lite')).toHaveAccessibleName(/(hit|stale) [\d.]+ ms$/)
  await expect(page.getByRole('heading', { name: 'Chile' })).toBeVisible()
  await expect(page.getByRole('button', { name: 'Snapshot' })).toBeVisible()
})

test('with the server gone it reloads, searches and queues, and sends on its return', async ({
  page,
  context,
}) => {
  await visit(page, 'KE', 'sqlite')
  await page.evaluate(() => navigator.serviceWorker.ready.then(() => {}))
  await stop()
  // So that nothing but the service worker can have the page and the WASM.
  await (await context.newCDPSession(page)).send('Network.clearBrowserCache')

  await page.reload()
  await expect(page.getByRole('heading', { name: 'Kenya' })).toBeVisible()
  await expect(status(page)).toHaveText(/^(hit|stale)/)
  await addNote(page, 'first')
  await addNote(page, 'second')
  await page.reload()
  await expect(notes(page)).toHaveText(['first queued', 'second queued'])
  await expect(page.getByText('2 notes to send')).toBeVisible()

  await page.getByLabel('Search countries').fill('bogota')
  await expect(countries(page)).toHaveCount(1)
  await country(page, 'Colombia').click()
  await expect(page.getByText('Not cached yet')).toBeVisible()

  await start()
  await expect(page.getByText('to send')).toBeHidden()
  expect(await notesOnServer('KE')).toEqual(['first', 'second'])
  await expect(page.getByRole('heading', { name: 'Colombia' })).toBeVisible()
})

test('a second tab shares the cache, and follows edits as they happen', async ({
  page,
  context,
}) => {
  await visit(page, 'NO')
  const other = await context.newPage()
  await visit(other, 'NO')
  await expect(status(other)).toHaveText(/^(hit|stale)/)
  await expect(page.getByText('2 from the cache')).toBeVisible()

  await page.getByLabel('Work offline').check()
  await expect(other.getByLabel('Work offline')).toBeChecked()
  await addNote(page, '<b>fjords</b>')
  await expect(notes(other)).toHaveText(['<b>fjords</b> queued'])
  expect(await notesOnServer('NO')).toEqual([])

  await other.getByLabel('Work offline').uncheck()
  for (const tab of [page, other]) await expect(notes(tab)).toHaveText(['<b>fjords</b> saved'])
  expect(await notesOnServer('NO')).toEqual(['<b>fjords</b>'])
})

test('the inspector counts the app’s requests, and evicting there makes a miss', async ({
  page,
}) => {
  await visit(page, 'JP')
  await country(page, 'Japan').click()
  await expect(page.getByRole('group', { name: 'Hit rate' })).toContainText('1 of 5')
  await page.getByRole('button', { name: 'country', exact: true }).click()
  await page.getByRole('button', { name: 'Evict tag' }).click()
  await page.getByRole('dialog').getByRole('button', { name: 'Evict tag' }).click()
  await expect(page.getByText('Evicted 1 entry')).toBeVisible()
  await country(page, 'Japan').click()
  await expect(status(page)).toHaveText(/^miss/)
})

test('it works by keyboard, at phone width, and in light and dark', async ({ page }) => {
  await visit(page, 'FI')
  await tabTo(page, page.getByLabel('Search countries'))
  await page.keyboard.type('guinea')
  await expect(countries(page)).toHaveCount(4)
  await page.keyboard.press('Tab')
  await page.keyboard.press('ArrowDown')
  await expect(page.getByRole('heading', { name: 'Guinea', exact: true })).toBeVisible()
  await tabTo(page, page.getByLabel('Work offline'))
  await page.keyboard.press('Space')
  await tabTo(page, page.getByLabel('New note'))
  await page.keyboard.type(`${'long'.repeat(40)}\n`)
  await expect(notes(page)).toContainText(['queued'])
  await expectAccessible(page, page.locator('#details'))
})
