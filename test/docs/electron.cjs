// A stand-in for the parts of `electron` that the guide uses. A window is a page in Chromium. It
// prints its heading once that has loaded, and closes.
const { join } = require('node:path')
const { pathToFileURL } = require('node:url')
const { chromium } = require('playwright')

const handlers = new Map()
const exposed = new Map()

exports.app = {
  getAppPath: () => process.cwd(),
  getPath: (name) => join(process.cwd(), name),
  whenReady: async () => {},
}
exports.ipcMain = { handle: (channel, handler) => handlers.set(channel, handler) }
exports.ipcRenderer = { invoke: async (channel, ...args) => handlers.get(channel)({}, ...args) }
exports.contextBridge = { exposeInMainWorld: (name, api) => exposed.set(name, api) }

exports.BrowserWindow = class {
  constructor({ webPreferences }) {
    require(webPreferences.preload)
  }

  async loadFile(path) {
    const browser = await chromium.launch(JSON.parse(process.env.LAUNCH_OPTIONS))
    const page = await browser.newPage()
    for (const [name, api] of exposed) await page.exposeFunction(name, api)
    await page.goto(pathToFileURL(path).href)
    console.log(await page.locator('h1', { hasNotText: 'Loading' }).textContent())
    await browser.close()
  }
}
