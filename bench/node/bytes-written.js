// Loaded with `--import`. At exit it writes to descriptor 3 how many bytes the process has written,
// which only Linux reports.
import { existsSync, readFileSync, writeSync } from 'node:fs'

process.on('exit', () => {
  const io = existsSync('/proc/self/io') ? readFileSync('/proc/self/io', 'utf8') : ''
  writeSync(3, /^wchar: (\d+)/m.exec(io)?.[1] ?? 'NaN')
})
