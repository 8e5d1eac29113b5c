import { useStores } from '../backends/servers/stores.js'
import { itServesUnstorage } from './unstorage-spread.js'

const openStore = useStores()

itServesUnstorage(() => openStore('memory:', { shards: 4 }))
