<script>
const { children } = $props()
</script>

<a href="/users/1">First</a>
<a href="/users/2">Second</a>
{@render children()}
