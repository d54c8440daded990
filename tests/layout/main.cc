// The libraries that are linked with this are what is under test; see CMakeLists.txt.
int main() { return 0; }
