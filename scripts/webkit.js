// Where the tests get WebKit.
import { existsSync, readdirSync } from 'node:fs'

/** The WEBKIT_PATH setting, else the MiniBrowser that Debian's webkit2gtk-driver installs. */
export function findMiniBrowser() {
  const folders = existsSync('/usr/lib') ? readdirSync('/usr/lib') : []
  const paths = folders.map((folder) => `/usr/lib/${folder}/webkit2gtk-4.1/MiniBrowser`)
  return process.env.WEBKIT_PATH || paths.find(existsSync)
}
