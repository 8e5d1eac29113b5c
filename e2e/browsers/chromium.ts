/** Chromium without Playwright, which disables the back/forward cache and keeps all tabs visible. */
import { findChromium, launchOptions } from '../../scripts/chromium.js'
import type { Launcher } from './launcher.js'
import { type Program, startProgram } from './process.js'

/** Returns a function that calls a method of the DevTools protocol. */
function devTools({ child, failed }: Program) {
  const calls = new Map()
  let received = ''
  child.stdio[4].setEncoding('utf8').on('data', (text) => {
    const messages = (received + text).split('\0')
    received = messages.pop()
    for (const message of messages.map((it) => JSON.parse(it))) calls.get(message.id)?.(message)
  })
  return async (method: string, params = {}, sessionId?: string) => {
    const id = calls.size + 1
    const answered = new Promise((resolve) => calls.set(id, resolve))
    child.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId })}\0`)
    const { result, error } = await Promise.race([answered, failed])
    if (error) throw new Error(`${method}: ${error.message}`)
    return result
  }
}

export const chromium: Launcher = {
  name: 'Chromium',
  missing: findChromium() ? undefined : 'chromium',
  async launch({ profile, urls, private: incognito, quota }) {
    const { executablePath, args } = launchOptions()
    const program = startProgram(executablePath, [
      ...args,
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
      '--headless',
      '--disable-gpu',
      '--disable-sync',
      '--no-first-run',
      '--no-proxy-server',
      '--no-startup-window',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--remote-debugging-pipe',
      `--user-data-dir=${profile}`,
    ])
    const call = devTools(program)
    const context = incognito ? await call('Target.createBrowserContext') : {}
    const sessions = []
    for (const url of urls) {
      const { targetId } = await call('Target.createTarget', { url: 'about:blank', ...context })
      const { sessionId } = await call('Target.attachToTarget', { targetId, flatten: true })
      if (quota && sessions.length === 0) {
        const limit = { origin: new URL(url).origin, quotaSize: quota }
        await call('Storage.overrideQuotaForOrigin', limit, sessionId)
      }
      await call('Page.navigate', { url }, sessionId)
      sessions.push(sessionId)
    }
    return {
      ...program,
      setFrozen: (index, frozen) =>
        call('Page.setWebLifecycleState', { state: frozen ? 'frozen' : 'active' }, sessions[index]),
    }
  },
}
