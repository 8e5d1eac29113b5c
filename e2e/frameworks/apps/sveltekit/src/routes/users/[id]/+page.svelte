<script lang="ts">
import { cache } from '#lib/cache.ts'

const { data } = $props()
const likes = cache.observe<number>('likes')
</script>

<h1>{data.user.name}</h1>
<button type="button" disabled={$likes.loading} onclick={() => cache.incr('likes')}>
  {$likes.value ?? 0} likes
</button>
