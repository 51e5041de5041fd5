"""What `cmake --install` and the Debian packages hold, used from outside the checkout."""

import shutil
import unittest

from processes import BUILD, EXAMPLES, ROOT, ProgramTest, serve
from tools import WINDS, tool


class PackageTest(ProgramTest):
    def test_an_outside_project_finds_and_links_the_installed_client(self):
        prefix, project = self.folder(), self.folder()
        tool("cmake", "--install", BUILD, "--prefix", prefix)
        for name in ("CMakeLists.txt", "client.cc"):
            shutil.copy(EXAMPLES / name, project)
        tool("cmake", "-G", "Ninja", "-B", "made", f"-DCMAKE_PREFIX_PATH={prefix}", cwd=project)
        tool("cmake", "--build", "made", cwd=project)
        with serve(EXAMPLES / "data") as server:
            self.assertEqual(tool(project / "made" / "client_example", server.grpc), WINDS)

    def test_the_debian_package_stands_alone(self):
        made, root = self.folder(), self.folder()
        tool("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", made)
        (package,) = made.glob("etesian_*.deb")
        tool("dpkg-deb", "--extract", package, root)

        program = root / "usr/bin/etesian"
        data = ("--file", "usr/share/doc/etesian/examples/data")
        query = "PREFIX : <http://example.org/aegean/> SELECT ?area { :naxos :area ?area }"
        self.assertEqual(tool(program, "query", query, *data, cwd=root), "?area\n430\n")

        depends = tool("dpkg-deb", "--field", package, "Depends")
        needed = {each.split()[0].removesuffix("-fmt9") for each in depends.split(",")}
        self.assertLessEqual({"libgrpc++1.51", "libserd-0-0", "libedit2"}, needed)
        in_image = set((ROOT / "scripts/packages/runtime").read_text().split())
        self.assertEqual(needed - in_image - {"libc6", "libgcc-s1", "libstdc++6"}, set())

        page = tool("man", "--local-file", root / "usr/share/man/man1/etesian.1.gz")
        for phrase in ("etesian shell", "--replicas", "exit code"):
            self.assertIn(phrase, page)
        unit = (root / "usr/lib/systemd/system/etesian.service").read_text()
        self.assertIn("ExecStart=etesian serve\n", unit)


if __name__ == "__main__":
    unittest.main()
