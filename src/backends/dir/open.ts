import { join } from 'node:path'
import { CacheError, noStore } from '../../basics/errors.js'
import type { Backend, BackendOptions } from '../backend.js'
import { LAYOUT } from '../envelope.js'
import { inOrder } from '../in-order.js'
import { diskError, OWNER_ONLY_FOLDER, realDisk } from '../sqlite/storage/file/disk.js'
import { withMode } from '../sqlite/storage/file/permissions.js'
import { DirBackend } from './dir-backend.js'

/** The store uses one subfolder, so `folder` may contain other files. */
export async function openDir(folder: string, options: BackendOptions): Promise<Backend> {
  const root = join(folder, `isocache-${LAYOUT}`)
  const disk = withMode(realDisk, options.mode)
  try {
    if (disk.statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false) {
      throw new CacheError('NOT_A_CACHE', `${folder} is a file, and dir: needs a folder.`)
    }
    if (!options.readOnly) disk.mkdirSync(root, { recursive: true, mode: OWNER_ONLY_FOLDER })
    else if (!disk.existsSync(root)) throw noStore(folder)
    return inOrder(new DirBackend(disk, disk.realpathSync(root), options))
  } catch (error) {
    throw diskError(error, folder)
  }
}
