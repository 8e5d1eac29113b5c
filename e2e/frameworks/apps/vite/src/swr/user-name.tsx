import useSWR from 'swr'
import { getUser } from '../cache'

export function UserName({ id }: { id: number }) {
  const { data, mutate } = useSWR(['user', id], () => getUser(id))
  const refresh = () => getUser.invalidate(id).then(() => mutate())
  return (
    <>
      <h1>{data?.name ?? 'Loading'}</h1>
      <button type="button" onClick={refresh}>
        Refresh
      </button>
    </>
  )
}
