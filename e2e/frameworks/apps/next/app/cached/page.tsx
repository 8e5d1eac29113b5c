import { getUser } from '../../lib/cache'

export default async function Page() {
  'use cache'
  return <h1>{(await getUser('3')).name}</h1>
}
