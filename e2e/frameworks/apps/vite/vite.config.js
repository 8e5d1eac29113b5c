import vue from '@vitejs/plugin-vue'

export default {
  plugins: [vue()],
  build: { rolldownOptions: { input: ['vue.html', 'swr.html', 'query.html'] } },
}
